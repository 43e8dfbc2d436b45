'use client';

import { useFlags, useFlagValue } from 'halyard-flags/react';

export function Banner() {
  return (
    <header>
      <h1 id="banner">{useFlagValue('banner', 'Welcome')}</h1>
      <small id="connection">{useFlags().connection}</small>
    </header>
  );
}

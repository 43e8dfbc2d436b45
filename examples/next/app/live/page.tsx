import { Feature, FlagsProvider } from 'halyard-flags/react';
import { cookies } from 'next/headers';
import { browserKeys, flags } from '../../lib/flags';
import { Banner } from './banner';

async function signIn(form: FormData) {
  'use server';
  (await cookies()).set('user', String(form.get('user')));
}

// The server renders this user's flags; after that, changes arrive with no reload.
export default async function Live() {
  const [mine, user] = await Promise.all([flags.forRequest(), flags.user()]);
  const snapshot = { flags: mine.pick(browserKeys) };
  return (
    <FlagsProvider url="/api/live" snapshot={snapshot} user={user?.userId} stream>
      <Banner />
      <p id="beta">
        {user?.userId ?? 'A visitor'}
        <Feature flag="beta" fallback=" is not in the beta">
          {' is in the beta'}
        </Feature>
      </p>
      <form action={signIn}>
        <input name="user" aria-label="User" />
        <button type="submit">Sign in</button>
      </form>
    </FlagsProvider>
  );
}

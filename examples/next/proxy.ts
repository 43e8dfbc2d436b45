import { NextResponse } from 'next/server';
import { flags } from './lib/flags';

export const proxy = flags.proxy(async (request) => {
  if (request.nextUrl.pathname !== '/beta') return;
  const mine = await flags.forRequest();
  if (!mine.isOn('beta')) return NextResponse.redirect(new URL('/', request.url));
});

export const config = { matcher: '/((?!_next/|favicon.ico).*)' };

import { cookies } from 'next/headers';
import { flags } from '../lib/flags';

async function signIn(form: FormData) {
  'use server';
  const mine = await flags.forRequest();
  if (mine.isOn('sign-in')) (await cookies()).set('user', String(form.get('user')));
}

export default async function Home() {
  const mine = await flags.forRequest();
  return (
    <main>
      <h1 id="banner">{mine.getValue('banner', 'Welcome')}</h1>
      <p id="hero">{mine.getVariant('hero', 'control')}</p>
      <p id="beta">
        {mine.isOn('beta') ? 'You are in the beta' : 'Sign in as user-1 for the beta'}
      </p>
      <form action={signIn}>
        <input name="user" aria-label="User" />
        <button type="submit">Sign in</button>
      </form>
    </main>
  );
}

// The Chromium that is on PATH, or that CHROMIUM names, driven by playwright-core.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { installCopy } from './package.mjs';

const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

export async function launch(t) {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? candidates.find(existsSync);
  if (!executablePath) throw new Error('chromium is not on PATH');
  const folder = await installCopy(t, '__test__/integration/browser');
  const { chromium } = createRequire(join(folder, 'package.json'))('playwright-core');
  const browser = await chromium.launch({ executablePath, args: OFFLINE });
  t.after(() => browser.close());
  return browser;
}

/** Runs in the page, from before its first byte. */
function record(selector) {
  window.shown = [];
  new MutationObserver(() => {
    const text = document.querySelector(selector)?.textContent;
    if (text && text !== window.shown.at(-1)) window.shown.push(text);
  }).observe(document, { subtree: true, childList: true, characterData: true });
  const { fetch } = window;
  window.fetched = [];
  window.fetch = (url, options) => {
    window.fetched.push(String(url));
    return fetch(url, options);
  };
}

/**
 * A page in a new profile. `shown()` gives every text that `selector` has had since the document
 * began, and `complaints` has the warnings and errors of the console.
 */
export async function openPage(t, browser, selector = 'body') {
  const context = await browser.newContext();
  t.after(() => context.close());
  context.setDefaultTimeout(90_000);
  await context.addInitScript(record, selector);
  const page = await context.newPage();
  const complaints = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => {
    if (['warning', 'error'].includes(message.type())) complaints.push(message.text());
  });
  return Object.assign(page, {
    complaints,
    shown: () => page.evaluate(() => window.shown),
    shows: (text, where = selector) => page.locator(where, { hasText: text }).waitFor(),
    signIn: (url, value) => context.addCookies([{ url, name: 'user', value }]),
    /** Holds the page's timers, so that it stays at first paint for as long as a test looks. */
    async freeze() {
      await page.clock.install({ time: 0 });
      await page.clock.pauseAt(3_600_000);
    },
    fetches: (path) =>
      page.evaluate((end) => window.fetched.filter((url) => url.endsWith(end)).length, path),
  });
}

// The stored form of the ids. Browsers hold it for over a year, so every release must read it.
import { refuse } from '../core/checks';

const UUID = '[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}';

export interface IdKind {
  readonly cookie: string;
  readonly parameter: string;
  readonly prefix: string;
  readonly pattern: RegExp;
  /** In seconds. */
  readonly lifetime: number;
}

export const VISITOR: IdKind = {
  cookie: 'did',
  parameter: 'anonId',
  prefix: 'anon_',
  pattern: new RegExp(`^anon_${UUID}$`),
  // The longest that browsers allow.
  lifetime: 400 * 86_400,
};

export const SESSION: IdKind = {
  cookie: 'did_session',
  parameter: 'sessionId',
  prefix: 'sess_',
  pattern: new RegExp(`^sess_${UUID}$`),
  lifetime: 30 * 60,
};

export interface CookieOptions {
  /** Shares the cookies with subdomains. By default they belong to the host alone. */
  domain?: string | undefined;
  /** By default, whether the request came over HTTPS, directly or by `X-Forwarded-Proto`. */
  secure?: boolean | undefined;
}

export function checkCookieOptions({ domain }: CookieOptions): void {
  if (domain === undefined || (typeof domain === 'string' && /^[\w.-]+$/.test(domain))) return;
  refuse('domain', 'a host name', domain);
}

/** The value of a `Set-Cookie` header. With no id, it deletes the cookie. */
export function setCookie(kind: IdKind, id: string | undefined, options: CookieOptions): string {
  checkCookieOptions(options);
  const cookie = `${kind.cookie}=${id ?? ''}; Max-Age=${id ? kind.lifetime : 0}`;
  const domain = options.domain ? `; Domain=${options.domain}` : '';
  return `${cookie}; Path=/${domain}; HttpOnly; SameSite=Lax${options.secure ? '; Secure' : ''}`;
}

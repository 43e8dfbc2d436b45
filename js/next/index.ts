// Flags in Next.js.
import type {
  DeclaredFlags,
  FlagsConfig,
  FlagValues,
  ServerFlagsManager,
  UserContext,
  UserFlags,
} from 'halyard-flags';
import { type NextFetchEvent, type NextRequest, NextResponse } from 'next/server.js';
import type { FlagsHandlerOptions } from '../http/handler.js';
import { getTrackingIds, type TrackingIds, type TrackingOptions } from '../identity';
import { checkHelperOptions, refusesConsent } from '../identity/options';
import { type MaybeUser, withAnonymousId, withoutSource } from '../identity/visitor';
import { watchForMissingFile } from './missing-file';
import { type ProxyHandler, runWithVisitor } from './proxy';
import { sharedManager } from './registry';
import { type AnyRequest, currentRequest, type RequestParts } from './request.js';
import { routeHandler } from './route';

export type { RequestParts };

/** What `optOut` may rely on: in the proxy it is given the request, and elsewhere its parts. */
interface ConsentRequest {
  headers: Pick<Headers, 'get'>;
  cookies: { get(name: string): { value: string } | undefined };
}

export interface CreateFlagsOptions {
  /** Called once for a request. With no user, the manager's default one. */
  user?: ((request: RequestParts) => MaybeUser | PromiseLike<MaybeUser>) | undefined;
  /** Adds the visitor's id to the user. `proxy()` gives the ids out. */
  anonymousId?: boolean | TrackingOptions<ConsentRequest> | undefined;
}

export interface NextFlags<V = FlagValues> {
  /** Made at its first use, so that a build needs no credentials. */
  readonly manager: ServerFlagsManager<V>;
  /**
   * The flags of this request's user: one set for the whole request. It makes a route dynamic.
   * In the Pages Router, give this and the next two the request.
   */
  readonly forRequest: (request?: AnyRequest) => Promise<UserFlags<V>>;
  /** The user that `forRequest` reads for. */
  readonly user: (request?: AnyRequest) => Promise<UserContext | undefined>;
  /** The visitor's ids, for events. There are none without the option `anonymousId`. */
  readonly trackingIds: (request?: AnyRequest) => Promise<TrackingIds>;
  /** Makes the `GET` of a route that sends flags to the browser. */
  readonly handler: (
    options: Omit<FlagsHandlerOptions<V>, 'user'>,
  ) => (request: Request) => Promise<Response>;
  /** Makes the function that proxy.ts or middleware.ts exports. It gives a visitor their ids, then runs `handler`. */
  readonly proxy: (
    handler?: ProxyHandler,
  ) => (request: NextRequest, event: NextFetchEvent) => Promise<Response>;
}

interface Visit {
  readonly request: RequestParts;
  user?: Promise<UserContext | undefined>;
  flags?: Promise<UserFlags>;
}

export function createFlags<Defaults = unknown, Defined = unknown>(
  config: FlagsConfig<Defaults, Defined>,
  options?: CreateFlagsOptions,
): NextFlags<DeclaredFlags<Defaults, Defined>>;
export function createFlags(config: FlagsConfig, options: CreateFlagsOptions = {}): NextFlags {
  if (typeof config !== 'object' || config === null) {
    throw new TypeError(`createFlags: expected a manager's options, received ${typeof config}`);
  }
  const tracking = checkHelperOptions(options);
  const visits = new WeakMap<object, Visit>();
  const checkFile = watchForMissingFile(config.flagsFile);
  let shared: ServerFlagsManager | undefined;

  function manager(): ServerFlagsManager {
    shared ??= sharedManager(config);
    checkFile?.(shared);
    return shared;
  }

  async function currentVisit(given: AnyRequest | undefined): Promise<Visit> {
    const { parts: request, after } = await currentRequest(given);
    // The render that follows a server action has the same headers but other cookies, and so
    // another user if the action signed one in or out.
    let visit = visits.get(request.cookies);
    if (visit === undefined) {
      visit = { request };
      visits.set(request.cookies, visit);
      // Asked for when the response has ended, so that it covers all that the request began.
      after?.(() => shared?.flush());
    }
    return visit;
  }

  function idsOf({ request }: Visit): TrackingIds {
    if (!tracking || refusesConsent(request, tracking)) return {};
    // Unlike the header, `cookies()` has what an action has just set or deleted.
    const cookie = request.cookies.toString();
    const get = (name: string) => (name === 'cookie' ? cookie : request.headers.get(name));
    return getTrackingIds({ headers: { get } });
  }

  function userOf(visit: Visit): Promise<UserContext | undefined> {
    visit.user ??= (async () =>
      withAnonymousId(
        await options.user?.(visit.request),
        tracking && (idsOf(visit).anonymousId ?? null),
      ))();
    return visit.user;
  }

  const user: NextFlags['user'] = async (request) =>
    withoutSource(await userOf(await currentVisit(request)));

  return {
    get manager() {
      return manager();
    },
    async forRequest(request) {
      const visit = await currentVisit(request);
      visit.flags ??= userOf(visit).then((user) => manager().forUser(user));
      return visit.flags;
    },
    user,
    trackingIds: async (request) => idsOf(await currentVisit(request)),
    handler: (options) => routeHandler(manager, { ...options, user }),
    proxy: (handler) => async (request, event) => {
      const run = () => handler?.(request, event);
      if (tracking) return runWithVisitor(request, tracking, run);
      return (await run()) ?? NextResponse.next();
    },
  };
}

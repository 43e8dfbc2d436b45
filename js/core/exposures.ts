import type { CustomEventInput, ExperimentAssignment, Exposure } from 'halyard-flags';
import { runtime } from '#runtime';
import type { Answer } from './answer';
import { within } from './deadline';
import { encode } from './encode';
import type { Engine } from './engine';
import { ignoreErrors } from './errors';
import { WEBSITE } from './internal';
import type { InvalidInput } from './invalid-input';
import { native } from './native';
import { type Options, settings } from './options';
import { IDS_ALONE } from './projection';
import type { Plan, Rules } from './rules';
import { waitUntilOf } from './wait-until';

export function wantsExposures(options: Options): boolean {
  return options.onExposure !== undefined || options.exposures !== undefined;
}

/** Databuddy counts exposures by `profileId`, else by `anonymousId`. */
function exposureEvent(exposure: Exposure): CustomEventInput {
  const { key, value, variant, enabled, user, experiment } = exposure;
  const properties = {
    flag: key,
    value,
    variant,
    enabled,
    ...(experiment && { experiment: experiment.key }),
  };
  return {
    name: '$flag_evaluated',
    profileId: user.userId,
    anonymousId: user.anonymousId,
    properties,
  };
}

export async function flushExposures(options: Options): Promise<void> {
  if (options.exposures)
    await within<unknown>(settings(options).timeout, options.exposures.flush(), null);
}

function send(exposure: Exposure, options: Options): void {
  const { exposures } = options;
  if (!exposures) return;
  // Databuddy shows an exposure only under a website. A `clientId` may be an organization's, so
  // an event client's own website comes first.
  const websiteId = (exposures as { [WEBSITE]?: string })[WEBSITE] ?? options.clientId;
  exposures.track({ ...exposureEvent(exposure), ...(websiteId && { websiteId }) });
  // After this turn, so that the exposures of one request share a batch.
  waitUntilOf(options)?.(runtime.nextTurn().then(() => flushExposures(options)));
}

function describe(engine: Engine, end: number | InvalidInput): Exposure['user'] | undefined {
  return typeof end === 'number' ? engine.command('user', end) : undefined;
}

/** Reports that the application was given `answer`, unless that is known or it is no flag's value. */
export function expose(
  engine: Engine,
  options: Options,
  rules: Rules | undefined,
  key: string,
  user: unknown,
  answer: Answer,
): void {
  if (!answer.hasValue || answer.result.reason === 'OVERRIDE') return;
  ignoreErrors(() => {
    const plan = rules?.hasExperiments ? rules.plan(key) : null;
    if (rules && plan?.hasExperiments) {
      exposeExperiments(engine, options, rules, plan, user);
      if (answer.result.metadata?.source === 'experiment') return;
    }
    const { value, variant, enabled } = answer.result;
    answer.fingerprint ??= native.fingerprint(JSON.stringify([value, variant, enabled]));
    const end = encode(key, user, IDS_ALONE);
    if (typeof end !== 'number' || !engine.isNewExposure(end, answer.fingerprint, answer)) return;
    deliver(engine, options, user, { key, value, variant, enabled });
  });
}

/** A read may put a user in several: those of prerequisites, and those that pass them on. */
function exposeExperiments(
  engine: Engine,
  options: Options,
  rules: Rules,
  plan: Plan,
  user: unknown,
): void {
  // A getter of the user may let other rules in.
  rules.share();
  const end = encode('', user, plan.only.withIds);
  if (typeof end !== 'number') return;
  for (const { flag, result, hashValue } of engine.newAssignments(rules, plan.position, end) ??
    []) {
    const { value, variant, enabled, metadata } = (rules.answers[result] as Answer).result;
    const { source, ruleId, experimentKey, ...rest } = metadata ?? {};
    const experiment = { key: experimentKey, ...rest, hashValue } as ExperimentAssignment;
    deliver(engine, options, user, { key: flag, value, variant, enabled, experiment });
  }
}

function deliver(
  engine: Engine,
  options: Options,
  user: unknown,
  what: Omit<Exposure, 'user'>,
): void {
  // Rules may have answered a user who is past the limits as a whole.
  const whole = options.onExposure && describe(engine, encode('', user));
  const exposure = { ...what, user: whole ?? describe(engine, encode('', user, IDS_ALONE)) ?? {} };
  ignoreErrors(() => send(exposure, options));
  ignoreErrors(() => options.onExposure?.(exposure));
}

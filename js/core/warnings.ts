// Warnings about rules and users: what keeps its result, but may not be what was meant.
import { isRecord } from './checks';
import { SOURCE } from './internal';
import { kindOf } from './json';
import type { Finding, Problem } from './native';

const MAX_REMEMBERED = 1000;
const MAX_A_MINUTE = 50;

export interface Warning {
  /** The same for a warning that has only moved in its file. */
  topic: string;
  message: string;
  data: Record<string, unknown>;
}

function about(flag: string | null, cause: string, place?: string): string {
  return `${[flag !== null && `flag ${JSON.stringify(flag)}`, place].filter(Boolean).join(', ')}: ${cause}`;
}

export function ofProblem({ flag, line, column, cause }: Problem, file?: string): Warning {
  const prefix = file === undefined ? '' : `${file}: `;
  return {
    topic: prefix + about(flag, cause),
    message: prefix + about(flag, cause, `line ${line}, column ${column}`),
    data: { flag, line, column },
  };
}

/** `user` is that of the read which found it. It may run a getter of theirs. */
export function ofFinding(finding: Finding, user: unknown): Warning | undefined {
  const cause = 'cause' in finding ? finding.cause : misplacement(finding, user);
  if (cause === undefined) return undefined;
  const message = about(finding.flag, cause);
  return { topic: message, message, data: { flag: finding.flag } };
}

function misplacement(
  absent: { property: string; isOption: boolean } | { field: string },
  user: unknown,
): string | undefined {
  let given = Object(user);
  while (SOURCE in given) given = Object(given[SOURCE]);
  const properties = Object(given.properties ?? given.customAttributes);
  const isProperty = (name: string): boolean =>
    ((kindOf(properties) === 'Map' ? properties.get(name) : properties[name]) ?? null) !== null;
  if ('field' in absent) {
    const { field } = absent;
    return isProperty(field)
      ? `a rule names the user's field "${field}", and the user has it in "properties"; give it beside them, as in { ${field}, properties }`
      : undefined;
  }
  const { property, isOption } = absent;
  if (isOption && isProperty(property)) {
    return `"environment" in a rule is the manager's option, and the user has it in "properties"; give it to the manager`;
  }
  const [root = property] = property.split('.');
  const isMisplaced = (name: string): boolean =>
    !['properties', 'customAttributes'].includes(name) &&
    (given[name] ?? '') !== '' &&
    !(name in Object.prototype) &&
    properties[name] === undefined;
  const name = [property, root].find(isMisplaced);
  // GrowthBook's name for them.
  if (name === undefined && isRecord(given.attributes) && Object.hasOwn(given.attributes, root)) {
    return `a rule names ${JSON.stringify(property)}, and the user has it in "attributes", where rules do not look; rename that to "properties"`;
  }
  if (name === undefined && isOption) {
    return 'a rule names "environment", and the manager has none; give the manager that option';
  }
  if (name === undefined) return unreadable(property, properties);
  const fix = isOption
    ? 'give it to the manager, as an option'
    : `move it into "properties", as in { userId, properties: { ${name} } }`;
  return `a rule names ${JSON.stringify(property)}, and the user has it where rules do not look; ${fix}`;
}

/** Whether the property is in an object that JSON sees as empty: behind a getter, or a `get`. */
function unreadable(property: string, properties: unknown): string | undefined {
  let holder = properties;
  for (const name of property.split('.')) {
    if (!isRecord(holder) || typeof holder.toJSON === 'function') return undefined;
    if (kindOf(holder) === 'Map') {
      holder = (holder as unknown as Map<string, unknown>).get(name);
    } else if (Object.hasOwn(holder, name)) {
      holder = holder[name];
    } else {
      const isHidden =
        typeof holder.then === 'function' ||
        (typeof holder.get === 'function' && (holder.get(name) ?? null) !== null) ||
        (!(name in Object.prototype) && (holder[name] ?? null) !== null);
      const fix = 'such as a promise, Headers or an instance with getters; give a plain object';
      return isHidden
        ? `a rule names ${JSON.stringify(property)}, which the user has in an object that cannot be read, ${fix}`
        : undefined;
    }
  }
  return undefined;
}

/** What one logger has been told. */
class History {
  readonly #topics = new Set<string>();
  #since = 0;
  #count = 0;

  /** What to say of `warning`: itself, that there are too many, or nothing. */
  admit(warning: Warning): Warning | undefined {
    if (this.#topics.has(warning.topic)) return undefined;
    if (Date.now() - this.#since > 60_000) [this.#since, this.#count] = [Date.now(), 0];
    if (++this.#count > MAX_A_MINUTE)
      return this.#count === MAX_A_MINUTE + 1 ? TOO_MANY : undefined;
    this.#topics.add(warning.topic);
    const [oldest = ''] = this.#topics;
    if (this.#topics.size > MAX_REMEMBERED) this.#topics.delete(oldest);
    return warning;
  }
}

const TOO_MANY: Warning = {
  topic: '',
  message: 'more warnings are left out; "halyard check" lists all those of a file',
  data: {},
};

const histories = new WeakMap<object, History>();

/** The memory is the `sink`'s, so that a manager for each request does not warn in each. */
export function admit(sink: object, warning: Warning): Warning | undefined {
  const history = histories.get(sink) ?? new History();
  histories.set(sink, history);
  return history.admit(warning);
}

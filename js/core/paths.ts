// Keys such as `config.api.url`, which reach into a constant whose value is an object.
//
// They are looked up here, in values that the front holds anyway: made in the core, a result for
// each path would cost every large constant many times its size.
import { Answer, isOn } from './answer';
import { isRecord } from './checks';

/** Where names hold dots themselves, longer ones are tried first. */
function follow(get: (name: string) => unknown, path: string): unknown {
  const whole = get(path);
  if (whole !== undefined) return whole;
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const object = get(path.slice(0, dot));
    if (!isRecord(object)) continue;
    const member = (name: string): unknown =>
      Object.hasOwn(object, name) ? object[name] : undefined;
    const found = follow(member, path.slice(dot + 1));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** As the core has it for a constant at the top of a file. */
function isSwitchedOff(value: unknown): boolean {
  return isRecord(value) && [value.enabled, value.default, value.value].includes(false);
}

/** The paths of one version of the rules. */
export class Paths {
  readonly #objects: ReadonlyMap<string, Answer>;
  /** Only paths that exist, so the file bounds it. */
  readonly #found = new Map<string, Answer>();

  constructor(objects: Iterable<readonly [string, Answer]>) {
    this.#objects = new Map(objects);
  }

  find(key: string): Answer | undefined {
    if (this.#objects.size === 0) return undefined;
    const known = this.#found.get(key);
    if (known !== undefined) return known;
    let root: Answer | undefined;
    const value = follow((name) => {
      root = this.#objects.get(name);
      return root?.result.value;
    }, key);
    if (value === undefined) return undefined;
    const isKilled = root?.result.enabled === false && !isSwitchedOff(root.result.value);
    const isOff = isKilled || isSwitchedOff(value);
    const answer = new Answer({
      enabled: isOn(value) && !isOff,
      value,
      reason: isOff ? 'DISABLED' : 'STATIC',
    });
    this.#found.set(key, answer);
    return answer;
  }
}

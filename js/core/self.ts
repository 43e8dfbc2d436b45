// A method of an object behind a `Proxy` is called on the proxy, which has no private fields.

const SELF = Symbol('self');

/** Through a function, since a reactive proxy would wrap an object again. */
export function rememberSelf(object: object): void {
  Object.defineProperty(object, SELF, { value: () => object, configurable: true });
}

export function behindProxy<T>(proxy: T): T {
  if (!(proxy as { [SELF]?: unknown } | undefined)?.[SELF]) {
    throw new TypeError('this method must be called on its object, as in manager.isOn(key)');
  }
  return (proxy as { [SELF]: () => T })[SELF]();
}

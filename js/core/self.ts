// A method of an object behind a `Proxy` is called on the proxy, which has no private fields.

const SELF = Symbol('self');

/** Through a function, since a reactive proxy would wrap an object again. */
export function rememberSelf(object: object): void {
  Object.defineProperty(object, SELF, { value: () => object, configurable: true });
}

export function behindProxy<T>(proxy: T): T {
  return (proxy as { [SELF]: () => T })[SELF]();
}

// For development only. A bundle for production leaves it out.

const MAX_WARNINGS = 100;
let warned: Set<string> | undefined;

export function warnOfUnsent(key: string, flags: object): void {
  warned ??= new Set();
  if (Object.hasOwn(flags, key) || warned.has(key) || warned.size === MAX_WARNINGS) return;
  warned.add(key);
  console.warn(
    `[halyard] flag ${JSON.stringify(key)}: the server does not send it, so it reads as off; add it to the handler's keys and to the snapshot, which have ${JSON.stringify(Object.keys(flags))}`,
  );
}

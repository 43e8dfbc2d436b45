import { native } from './native';

type WaitUntil = (work: Promise<void>) => unknown;

/** The application's, or else that of a runtime that would end the work with its request. */
export function waitUntilOf(options: { waitUntil?: WaitUntil | undefined }): WaitUntil | undefined {
  return options.waitUntil ?? native.requestBound?.waitUntil;
}

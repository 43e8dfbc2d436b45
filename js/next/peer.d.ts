// The little of Next.js that is used here, so that a build need not install it. The published
// types name the real modules, and the integration test checks this folder against those.

declare module 'next/headers.js' {
  export function headers(): Promise<Headers>;
  export function cookies(): Promise<{ get(name: string): { value: string } | undefined }>;
}

declare module 'next/server.js' {
  export class NextRequest extends Request {
    readonly cookies: {
      get(name: string): { value: string } | undefined;
      set(name: string, value: string): unknown;
    };
  }
  export type NextFetchEvent = object;
  export class NextResponse extends Response {
    static next(init?: { request: { headers: Headers } }): NextResponse;
  }
  export function after(task: () => unknown): void;
  export function connection(): Promise<void>;
}

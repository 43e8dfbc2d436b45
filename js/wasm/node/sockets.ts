// `fetch` keeps a process alive until its reply ends, which for a stream is never. So the sockets
// of Halyard's requests are let go of, as the addon's are.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';

const SENDING = 'undici:client:sendHeaders';
const OURS = /^user-agent: halyard-flags\//im;

const released = new WeakSet<Socket>();
let underWay = 0;

function sending(message: unknown): void {
  const { headers, socket } = message as { headers: string; socket?: Socket };
  // Over HTTP/2 the application's own requests may share it.
  if (!socket?.unref || Reflect.get(socket, 'alpnProtocol') === 'h2') return;
  if (OURS.test(headers)) released.add(socket.unref());
  else if (released.delete(socket)) socket.ref();
}

/** It listens only meanwhile, since a subscription would keep a test's realm. */
export async function withoutHolding(request: () => Promise<void>): Promise<void> {
  if (underWay++ === 0) subscribe(SENDING, sending);
  await request();
  if (--underWay === 0) unsubscribe(SENDING, sending);
}

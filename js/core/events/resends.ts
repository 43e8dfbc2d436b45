// A request that failed may still have arrived. So an event object that is sent again after a
// retryable failure keeps its id, and the collector counts it once.
import type { BatchEventInput, CustomEventInput, EventResponse } from 'halyard-flags';
import { stringify } from './payload';

export interface Attempt {
  given: object;
  /** What the object held at the call. Once changed, it is another event. */
  content: string;
  keptId: string | undefined;
  timestamp: BatchEventInput['timestamp'];
}

interface Failed {
  content: string;
  /** One for each failure, since an object may be sent many times at once. */
  sendings: { eventId: string; timestamp: Attempt['timestamp'] }[];
}

function contentOf(given: CustomEventInput, enriched: BatchEventInput): string | undefined {
  try {
    return stringify({ ...enriched, timestamp: given.timestamp, properties: given.properties });
  } catch {
    // Middleware may yet make it readable.
    return undefined;
  }
}

export class Resends {
  readonly #failed = new WeakMap<object, Failed>();

  /**
   * Gives `enriched` the time of its first sending, if it is sent again. There is no attempt to
   * end unless it is, or it `isAwaited`, so that the caller may hear of a failure.
   */
  begin(
    given: CustomEventInput,
    enriched: BatchEventInput,
    isAwaited: boolean,
  ): Attempt | undefined {
    const failed = this.#failed.get(given);
    const content = isAwaited || failed ? contentOf(given, enriched) : undefined;
    if (content === undefined) return undefined;
    const earlier = failed?.content === content ? failed.sendings.pop() : undefined;
    if (!earlier || failed?.sendings.length === 0) this.#failed.delete(given);
    if (earlier?.timestamp) enriched.timestamp = earlier.timestamp;
    return { given, content, keptId: earlier?.eventId, timestamp: enriched.timestamp };
  }

  end({ given, content, keptId, timestamp }: Attempt, response: EventResponse): EventResponse {
    const eventId = response.eventId ?? keptId;
    if (!response.retryable || eventId === undefined) return response;
    const failed = this.#failed.get(given);
    if (failed?.content === content) failed.sendings.push({ eventId, timestamp });
    else this.#failed.set(given, { content, sendings: [{ eventId, timestamp }] });
    return response;
  }
}

import { RangefetchError } from '../../api/errors.js';
import { WaitTooLong } from '../../hosts/retries.js';
import { BotChallenge } from '../../http/refusal/bot-challenge.js';
import { explainRefusal } from '../../http/refusal.js';
import type { HttpResponse } from '../../http/response.js';
import { retryAfter } from '../../http/retry-after.js';
import { formatDuration } from '../../text/units.js';

export const LONGEST_WAIT = 10 * 60_000;

/** Told of a wait that the host asks for. `refusal` comes with one that is too long to make. */
type OnWait = (milliseconds: number, refusal?: RangefetchError) => void;

/** Ends a response that `judge` has thrown `error` for. Returns what to throw instead, with the server's reason. */
export async function explainUnusable(response: HttpResponse, error: unknown, onWait: OnWait): Promise<unknown> {
  if (!(error instanceof RangefetchError) || error.status === undefined) {
    response.cancel();
    return error;
  }
  const { status, transient } = error;
  // GitHub, for one, states its rate limits as 403 with a wait.
  const wait = transient || status === 403 ? retryAfter(response.headers, status) : undefined;
  if (wait !== undefined && wait <= LONGEST_WAIT) onWait(wait);
  const refusal = await explainRefusal(response);
  if (wait === undefined || refusal instanceof BotChallenge) return refusal;
  if (wait <= LONGEST_WAIT) return new RangefetchError('HTTP_STATUS', refusal.message, { status, transient: true });
  const [asked, longest] = [wait, LONGEST_WAIT].map((time) => formatDuration(time / 1000));
  const hint = `It asks for a wait of ${asked}, and rangefetch waits ${longest} at most. Run the same command later.`;
  const tooLong = new WaitTooLong('HTTP_STATUS', refusal.message, { status, hint });
  // A quota is the host's, whereas a 503 may be about one file that is being fetched from tape.
  if (status === 429 || status === 403) onWait(wait, tooLong);
  return tooLong;
}

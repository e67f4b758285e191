import { RangefetchError } from '../api/errors.js';
import { quoteServer } from './quote.js';
import { BotChallenge, CHALLENGE_HINT, isBotChallenge } from './refusal/bot-challenge.js';
import { readErrorBody } from './refusal/error-body.js';
import { hintFor } from './refusal/hints.js';
import { statedReason } from './refusal/reason.js';
import type { HttpResponse } from './response.js';

const NEVER_HEALS = new Set([501, 505, 511]);

/** The error for a status that brings no file, with the server's own reason and a hint. It ends the response. */
export async function explainRefusal(response: HttpResponse): Promise<RangefetchError> {
  const { status, headers } = response;
  const body = await readErrorBody(response);
  if (isBotChallenge(headers, body)) {
    return new BotChallenge('HTTP_STATUS', `${answered(response)} with a bot challenge.`, {
      status,
      hint: CHALLENGE_HINT,
    });
  }
  const reason = statedReason(headers, body, statusText(status));
  const allows =
    status === 405 && headers.allow ? ` (it allows ${quoteServer(headers.allow.slice(0, 60), response)})` : '';
  const says = reason ? `: "${quoteServer(reason, response).replace(/\.$/, '')}"` : '';
  return new RangefetchError('HTTP_STATUS', `${answered(response)}${allows}${says}.`, {
    status,
    transient: mayHeal(status),
    hint: hintFor(response, reason ?? ''),
    about: response.sent.about,
  });
}

/** The same error by the status alone, for a caller that cannot wait for the body. */
export function refusal(response: Pick<HttpResponse, 'status' | 'url'>): RangefetchError {
  const { status } = response;
  return new RangefetchError('HTTP_STATUS', `${answered(response)}.`, { status, transient: mayHeal(status) });
}

function answered({ status, url }: Pick<HttpResponse, 'status' | 'url'>): string {
  return `${url.host} answered ${statusText(status)}`;
}

function statusText(status: number): string {
  // An `import` of node:http loads Node's own undici from version 22 on, which sets the global dispatcher.
  const { STATUS_CODES } = process.getBuiltinModule('node:http');
  return `${status} ${STATUS_CODES[status] ?? ''}`.trimEnd();
}

function mayHeal(status: number): boolean {
  // 202 is how export services say that the file is still being made.
  return [202, 408, 425, 429].includes(status) || (status >= 500 && !NEVER_HEALS.has(status));
}

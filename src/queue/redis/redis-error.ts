import { codeOf, invalidInput, RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';

const TLS_CODE = /CERT|SSL|TLS|UNABLE_TO_/;
const ACCESS_REPLY = /^(WRONGPASS|NOAUTH|NOPERM)|password|HELLO|AUTH/i;

/** Words a failure of the Redis client. Its errors carry their command, password included, so none becomes a cause. */
export function redisError(error: unknown, label: string): RangefetchError {
  if (error instanceof RangefetchError) return error;
  const { message = '' } = Object(error) as Partial<Error>;
  const code = codeOf(error);
  if (isReply(error) && ACCESS_REPLY.test(message)) {
    return invalidInput(
      `Redis at ${label} denied access.`,
      'Check the user and password in its URL, as in redis://:PASSWORD@HOST, and their rights.',
    );
  }
  if (isReply(error)) {
    // Redis quotes the arguments of a command that it does not know.
    const reply = excerpt(message.replace(/,? (with args|script:).*/s, ''), 200);
    return new RangefetchError(
      /\bOOM\b/.test(reply) ? 'NO_SPACE' : 'BAD_RESPONSE',
      `Redis at ${label} refused: ${reply}`,
    );
  }
  if (code && TLS_CODE.test(code)) {
    return new RangefetchError('TLS', `TLS with Redis at ${label} failed (${code}).`, {
      hint: 'For a private certificate authority, give --redis-cacert.',
    });
  }
  return new RangefetchError('NETWORK', `Cannot reach Redis at ${label}${code ? ` (${code})` : ''}.`, {
    hint: 'Check that it is running there, and whether it wants redis:// or rediss://.',
    transient: true,
  });
}

/** Whether Redis itself has said no. */
export function isReply(error: unknown): boolean {
  return (error as Partial<Error> | undefined)?.name === 'ReplyError';
}

/** Whether it has said that it is not the primary, or not yet. */
export function isFailover(error: Error): boolean {
  return /(^|-)(READONLY|LOADING|MASTERDOWN|UNBLOCKED) /.test(error.message);
}

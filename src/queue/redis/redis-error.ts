import { codeOf, RangefetchError } from '../../errors.js';
import { excerpt } from '../../printable.js';

const TLS_CODE = /CERT|SSL|TLS|UNABLE_TO_/;
const ACCESS_REPLY = /^(WRONGPASS|NOAUTH|NOPERM)|password|HELLO|AUTH/i;

/** Words a failure of the Redis client. Its errors carry their command, password included, so none becomes a cause. */
export function redisError(error: unknown, label: string): RangefetchError {
  if (error instanceof RangefetchError) return error;
  const { name, message = '' } = Object(error) as Partial<Error>;
  const code = codeOf(error);
  if (name === 'ReplyError' && ACCESS_REPLY.test(message)) {
    return new RangefetchError('INVALID_INPUT', `Redis at ${label} denied access.`, {
      hint: 'Check the user and password in its URL, as in redis://:PASSWORD@HOST, and their rights.',
    });
  }
  if (name === 'ReplyError') {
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

/** BullMQ's scripts answer with a negative code when a job is no longer where, or whose, the caller thinks. */
export function isOvertaken(error: unknown): boolean {
  return typeof (error as { code?: unknown } | undefined)?.code === 'number';
}

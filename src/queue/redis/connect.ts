import type { Redis } from 'ioredis';
import type { RedisAddress } from './redis-address.js';
import { isFailover, isReply, redisError } from './redis-error.js';

const CONNECT_TIMEOUT = 5000;
const SILENCE_TIMEOUT = 20_000;
const RECONNECT_PAUSE = 500;
/** Ten minutes or more. */
const MOST_RECONNECTS = 1200;
const RECONNECT_AND_RESEND = 2;

/** Fails at the first fault, which is most likely a mistake. A client that has worked outlasts a restart or a failover. */
export async function connect(
  Client: typeof Redis,
  { label, options }: RedisAddress,
): Promise<{ redis: Redis; evictionPolicy: string | undefined }> {
  const redis = new Client({
    ...options,
    connectTimeout: CONNECT_TIMEOUT,
    socketTimeout: SILENCE_TIMEOUT,
    disconnectTimeout: 100,
    maxRetriesPerRequest: null,
    // The check needs INFO, which an ACL may forbid. A Redis that is still loading says so to any command.
    enableReadyCheck: false,
    retryStrategy: (attempt) => (attempt > MOST_RECONNECTS ? null : RECONNECT_PAUSE),
    reconnectOnError: failoverPolicy(),
  });
  try {
    const info = await new Promise<string>((resolve, reject) => {
      setTimeout(reject, CONNECT_TIMEOUT, { code: 'ETIMEDOUT' }).unref();
      const isForbidden = (error: Error): boolean => isReply(error) && /^(NOPERM|ERR unknown)/.test(error.message);
      // The listener stays, since the client prints the errors that nothing listens for.
      redis.on('error', reject).once('close', reject);
      redis.info('memory').then(resolve, (error) => (isForbidden(error) ? resolve('') : reject(error)));
    });
    return { redis, evictionPolicy: /^maxmemory_policy:(\S+)/m.exec(info)?.[1] };
  } catch (error) {
    redis.disconnect();
    throw redisError(error, label);
  }
}

/** After a failover the name leads to the new primary, so a refused request is sent again on a new connection. */
function failoverPolicy(): (error: Error & { command?: { name: string } }) => false | typeof RECONNECT_AND_RESEND {
  let [first, latest] = [0, -Infinity];
  return (error) => {
    // BullMQ opens a queue with an HSET that it can do without, and that must not keep `status` from reading a replica.
    if (!isFailover(error) || error.command?.name === 'hset') return false;
    const now = performance.now();
    if (now - latest > SILENCE_TIMEOUT) first = now;
    latest = now;
    return now - first < MOST_RECONNECTS * RECONNECT_PAUSE && RECONNECT_AND_RESEND;
  };
}

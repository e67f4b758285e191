import type { Redis } from 'ioredis';
import type { RedisAddress } from './redis-address.js';
import { redisError } from './redis-error.js';

const CONNECT_TIMEOUT = 5000;
const SILENCE_TIMEOUT = 20_000;
const RECONNECT_PAUSE = 500;
/** Ten minutes or more. */
const MOST_RECONNECTS = 1200;

/** Fails at the first fault, which is most likely a mistake. A client that has worked outlasts a restart. */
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
    retryStrategy: (attempt) => (attempt > MOST_RECONNECTS ? null : RECONNECT_PAUSE),
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    const info = await new Promise<string>((resolve, reject) => {
      timer = setTimeout(reject, CONNECT_TIMEOUT, { code: 'ETIMEDOUT' });
      // The listener stays, since the client prints the errors that nothing listens for.
      redis.on('error', reject).once('close', reject).info('memory').then(resolve, reject);
    });
    return { redis, evictionPolicy: /^maxmemory_policy:(\S+)/m.exec(info)?.[1] };
  } catch (error) {
    redis.disconnect();
    throw redisError(error, label);
  } finally {
    clearTimeout(timer);
  }
}

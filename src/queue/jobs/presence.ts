import type { QueueConnection } from '../redis/connection.js';

/** Seconds after which a silent worker is no longer counted. Times are Redis's own, since the clocks of machines differ. */
const PRESENCE = 5;
const CHECK_IN = `
  local now = redis.call('TIME')[1]
  redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - ${PRESENCE})
  redis.call('ZADD', KEYS[1], now, ARGV[1])`;
const PRESENT = `return redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. (redis.call('TIME')[1] - ${PRESENCE}), '+inf')`;

export interface Member {
  id: string;
  machine: string;
}

export function checkIn(connection: QueueConnection, { id, machine }: Member): Promise<unknown> {
  return connection.script(CHECK_IN, ['workers'], [`${id} ${machine}`]);
}

export function checkOut(connection: QueueConnection, { id, machine }: Member): Promise<unknown> {
  return connection.ask(() => connection.redis.zrem(connection.key('workers'), `${id} ${machine}`));
}

/** One name for each worker. */
export async function machinesAtWork(connection: QueueConnection): Promise<string[]> {
  const members = await connection.script<string[]>(PRESENT, ['workers'], []);
  return members.map((member) => member.slice(member.indexOf(' ') + 1)).sort();
}

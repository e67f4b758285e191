import type { QueueConnection } from '../redis/connection.js';

/** Seconds after which a silent worker is no longer counted. Times are Redis's own, since the clocks of machines differ. */
const PRESENCE = 5;
const CHECK_IN = {
  keys: ['workers'],
  lua: `function(member)
    local now = redis.call('TIME')[1]
    redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - ${PRESENCE})
    redis.call('ZADD', KEYS[1], now, member)
  end`,
};

export function checkIn(connection: QueueConnection, id: string, machine: string): Promise<unknown> {
  return connection.run(CHECK_IN, `${id} ${machine}`);
}

export function checkOut(connection: QueueConnection, id: string, machine: string): Promise<unknown> {
  return connection.ask(() => connection.redis.zrem(connection.key('workers'), `${id} ${machine}`));
}

export async function workersPresent(connection: QueueConnection): Promise<{ machine: string }[]> {
  const [now] = await connection.ask(() => connection.redis.time());
  const since = `(${Number(now) - PRESENCE}`;
  const members = await connection.ask(() => connection.redis.zrangebyscore(connection.key('workers'), since, '+inf'));
  const machines = members.map((member) => member.slice(member.indexOf(' ') + 1));
  return machines.sort().map((machine) => ({ machine }));
}

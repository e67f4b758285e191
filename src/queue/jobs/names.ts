import { hash } from 'node:crypto';
import { tagged } from '../../batch/placement.js';
import { nameKey } from '../../storage/names.js';
import type { QueueConnection } from '../redis/connection.js';

const CLAIM = {
  keys: ['names'],
  lua: `function(name, id)
    return redis.call('HSETNX', KEYS[1], name, id) == 1 or redis.call('HGET', KEYS[1], name) == id
  end`,
};

/** The path for an entry: the one it wants, tagged if another has that. An entry always gets the same answer. */
export async function claimName(connection: QueueConnection, id: string, wanted: string): Promise<string> {
  const name = hash('sha256', nameKey(wanted), 'base64url').slice(0, 16);
  return (await connection.run(CLAIM, name, id)) ? wanted : claimName(connection, id, tagged(wanted, id));
}

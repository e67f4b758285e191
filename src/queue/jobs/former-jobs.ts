import type { Placement } from '../../batch/placement.js';
import { formerIdOf, isSignedByProvider } from '../../journal/identity.js';
import type { QueueConnection } from '../redis/connection.js';
import { entryOf, placeEntry } from './job-data.js';

// A finished file has lost its query, so only a provider's signature or a checksum ties it to an entry.
const LOOK_UP = {
  keys: ['', 'files'],
  lua: `function(former, id, isTrusted, checksum)
    local line = redis.call('HGET', KEYS[2], former)
    local file = line and cjson.decode(line)
    if file and #file < 6 and (isTrusted == '1' or file[5] == checksum) then
      local exact = string.sub(line, 1, -2) .. ',1]'
      if redis.call('HSETNX', KEYS[2], id, exact) == 1 then redis.call('HDEL', KEYS[2], former) end
    end
    return redis.call('HGET', KEYS[1] .. former, 'data')
  end`,
};

/** The id of an entry's job, which the first release may have added under another. A file finished so moves to its id. */
export async function jobIdOf(connection: QueueConnection, placement: Placement, checksum = ''): Promise<string> {
  const { id, url } = placement;
  const formerId = formerIdOf(placement);
  if (formerId === undefined) return id;
  const data = await connection.run<string | null>(LOOK_UP, formerId, id, Number(isSignedByProvider(url)), checksum);
  try {
    return data && placeEntry(entryOf(JSON.parse(data))).id === id ? formerId : id;
  } catch {
    // A damaged job is no entry's, and fails when a worker takes it.
    return id;
  }
}

import type { QueueConnection } from '../redis/connection.js';
import { entryOf, placeEntry } from './job-data.js';

// A finished file has lost its query, so only a provider's signature or a checksum ties it to an entry.
const LOOK_UP = `
  local jobs = {}
  for at = 1, #ARGV, 4 do
    local former, id, isTrusted, checksum = unpack(ARGV, at, at + 3)
    local line = redis.call('HGET', KEYS[2], former)
    local file = line and cjson.decode(line)
    if file and #file < 6 and (isTrusted == '1' or file[5] == checksum) then
      local exact = string.sub(line, 1, -2) .. ',1]'
      if redis.call('HSETNX', KEYS[2], id, exact) == 1 then redis.call('HDEL', KEYS[2], former) end
    end
    table.insert(jobs, redis.call('HGET', KEYS[1] .. former, 'data') or '')
  end
  return jobs`;

/** An entry to which the first release gave another id. */
export interface Renamed {
  id: string;
  formerId: string;
  isSignedByProvider: boolean;
  checksum: string | undefined;
}

/**
 * Looks for what the first release left of these entries. A finished file moves to its entry's id. A job cannot, so the
 * result gives the id of each entry's job, by that of the entry.
 */
export async function findFormerJobs(
  connection: QueueConnection,
  entries: readonly Renamed[],
): Promise<Map<string, string>> {
  if (entries.length === 0) return new Map();
  const fields = entries.flatMap((one) => [one.formerId, one.id, Number(one.isSignedByProvider), one.checksum ?? '']);
  const jobs = await connection.script<string[]>(LOOK_UP, ['', 'files'], fields);
  return new Map(entries.filter(({ id }, at) => idIn(jobs[at]) === id).map(({ id, formerId }) => [id, formerId]));
}

function idIn(data: string | undefined): string | undefined {
  try {
    return data ? placeEntry(entryOf(JSON.parse(data))).id : undefined;
  } catch {
    // A damaged job is no entry's, and fails when a worker takes it.
    return undefined;
  }
}

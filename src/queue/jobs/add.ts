import type { JobsOptions } from 'bullmq';
import { abortError, asRangefetchError } from '../../api/errors.js';
import type { Entries, Entry } from '../../api/results.js';
import { unlessAborted } from '../../async/abort.js';
import { Grouped } from '../../async/grouped.js';
import type { Placement } from '../../batch/placement.js';
import { assertEntries } from '../../batch/task.js';
import { checkEntry } from '../../lists/entry.js';
import { checkSources } from '../../url/address.js';
import type { QueueConnection } from '../redis/connection.js';
import type { AddOptions, AddResult } from '../types.js';
import { jobIdOf } from './former-jobs.js';
import { jobDataOf, placeEntry, withoutCredentials } from './job-data.js';
import { claimName } from './names.js';

const MOST_UNSENT = 500;
const JOB_OPTIONS: JobsOptions = {
  attempts: 5,
  backoff: { type: 'exponential', delay: 2000, jitter: 0.5 },
  // Its line among the finished files is all that is kept.
  removeOnComplete: true,
};
const CREDENTIALS_LEFT_OUT =
  'Credentials in URLs, and headers that could hold any, were left out. Give them to the workers, or use --include-credentials.';

// A failed job takes the new data. A file is listed as finished before its job is removed, so an entry is never in
// neither place.
const IS_NEW = {
  keys: ['', 'failed', 'files'],
  lua: `function(id, data)
    if redis.call('ZSCORE', KEYS[2], id) then redis.call('HSET', KEYS[1] .. id, 'data', data) end
    return redis.call('EXISTS', KEYS[1] .. id) + redis.call('HEXISTS', KEYS[3], id) == 0
  end`,
};

interface Candidate extends Placement {
  data: Entry;
}

/** Streams entries into the queue, and claims their names in the order of the list. */
export async function addEntries(
  connection: QueueConnection,
  entries: Entries,
  options: AddOptions = {},
): Promise<AddResult> {
  assertEntries(entries);
  checkSources(options.sources);
  const { signal } = options;
  const adding = addAll(connection, entries, options).catch((error) => Promise.reject(asRangefetchError(error)));
  return signal ? unlessAborted(adding, signal) : adding;
}

async function addAll(connection: QueueConnection, entries: Entries, options: AddOptions): Promise<AddResult> {
  const { includeCredentials, onInvalid, signal } = options;
  let [valid, invalid, added] = [0, 0, 0];
  let failure: unknown;
  let hasWarned = false;
  const blocks = new Grouped<Candidate>(async (block) => {
    try {
      if (!failure) added += await addBlock(connection, block);
    } catch (error) {
      failure = error;
    }
  });

  try {
    for await (const listed of entries) {
      if (signal?.aborted) throw abortError(signal);
      if (failure) break;
      const entry = checkEntry(listed, options.sources);
      let placement: Placement;
      try {
        placement = placeEntry(entry);
      } catch (error) {
        invalid++;
        onInvalid?.(entry, asRangefetchError(error));
        continue;
      }
      const bare = includeCredentials ? undefined : withoutCredentials(entry);
      if (bare && !hasWarned) connection.notify({ kind: 'warning', message: CREDENTIALS_LEFT_OUT });
      hasWarned ||= bare !== undefined;
      void blocks.add(Object.assign(placement, { data: jobDataOf(bare ?? entry) }));
      if (++valid % MOST_UNSENT === 0) await blocks.idle();
    }
  } finally {
    await blocks.idle();
  }
  if (failure) throw failure;
  return { added, known: valid - added, invalid };
}

/** Returns how many were new. */
async function addBlock(connection: QueueConnection, block: Candidate[]): Promise<number> {
  const idIfNew = async (candidate: Candidate): Promise<unknown> => {
    const id = await jobIdOf(connection, candidate, candidate.data.checksum);
    return (await connection.run(IS_NEW, id, JSON.stringify(candidate.data))) && id;
  };
  const newIds = new Set(await Promise.all(block.map(idIfNew)));
  // Deleting takes the first of an entry's repeats only.
  const fresh = block.filter(({ id }) => newIds.delete(id));
  if (fresh.length === 0) return 0;
  await Promise.all(fresh.map(({ id, wanted }) => claimName(connection, id, wanted)));
  const jobs = fresh.map(({ id, data }) => ({ name: 'file', data, opts: { ...JOB_OPTIONS, jobId: id } }));
  await connection.ask(() => connection.jobs.addBulk(jobs));
  return fresh.length;
}

import type { JobsOptions } from 'bullmq';
import { unlessAborted } from '../../abort.js';
import { formerIdOf, isSignedByProvider } from '../../batch/plan/identity.js';
import type { Placement } from '../../batch/plan/placement.js';
import { assertEntries } from '../../batch/task.js';
import { abortError, asRangefetchError } from '../../errors.js';
import { Grouped } from '../../grouped.js';
import { checkEntry } from '../../lists/entry.js';
import type { Entries, Entry } from '../../results.js';
import type { QueueConnection } from '../redis/connection.js';
import type { AddOptions, AddResult } from '../types.js';
import { findFormerJobs, type Renamed } from './former-jobs.js';
import { jobDataOf, placeEntry, withoutCredentials } from './job-data.js';
import { claimNames } from './names.js';

const MOST_UNSENT = 500;
const JOB_OPTIONS: JobsOptions = {
  attempts: 5,
  backoff: { type: 'exponential', delay: 2000, jitter: 0.5 },
  // Its line among the finished files is all that is kept.
  removeOnComplete: true,
};
const CREDENTIALS_LEFT_OUT =
  'Credentials in URLs, and headers that could hold any, were left out. Give them to the workers, or use --include-credentials.';

// A file is listed as finished before its job is removed, so an entry is never in neither place.
const FIND_NEW = `
  local new = {}
  for at = 1, #ARGV, 2 do
    local id, job = ARGV[at], KEYS[1] .. ARGV[at]
    if redis.call('ZSCORE', KEYS[2], id) then
      redis.call('HSET', job, 'data', ARGV[at + 1])
    elseif redis.call('EXISTS', job) + redis.call('HEXISTS', KEYS[3], id) == 0 then
      table.insert(new, id)
    end
  end
  return new`;

interface Candidate extends Pick<Placement, 'id' | 'wanted'> {
  data: object;
  renamed: Renamed | undefined;
}

/** Streams entries into the queue, and claims their names in the order of the list. */
export async function addEntries(
  connection: QueueConnection,
  entries: Entries,
  options: AddOptions = {},
): Promise<AddResult> {
  assertEntries(entries);
  const { signal } = options;
  const adding = addAll(connection, entries, options).catch((error) => Promise.reject(asRangefetchError(error)));
  return signal ? unlessAborted(adding, signal) : adding;
}

async function addAll(connection: QueueConnection, entries: Entries, options: AddOptions): Promise<AddResult> {
  const { includeCredentials, onInvalid, signal } = options;
  const result = { added: 0, known: 0, invalid: 0 };
  let failure: unknown;
  let unsent = 0;
  let hasWarned = false;
  const blocks = new Grouped<Candidate>(async (block) => {
    try {
      const added = failure ? 0 : await addBlock(connection, block);
      result.added += added;
      result.known += block.length - added;
    } catch (error) {
      failure = error;
    }
    unsent -= block.length;
  });

  const candidateOf = (entry: Entry): Candidate | undefined => {
    let placement: Placement;
    try {
      placement = placeEntry(entry);
    } catch (error) {
      result.invalid++;
      onInvalid?.(entry, asRangefetchError(error));
      return undefined;
    }
    const bare = includeCredentials ? undefined : withoutCredentials(entry);
    if (bare && !hasWarned) connection.notify({ kind: 'warning', message: CREDENTIALS_LEFT_OUT });
    hasWarned ||= bare !== undefined;
    const { id, wanted } = placement;
    return { id, wanted, data: jobDataOf(bare ?? entry), renamed: renamedOf(placement, entry) };
  };

  try {
    for await (const listed of entries) {
      if (signal?.aborted) throw abortError(signal);
      if (failure) break;
      const candidate = candidateOf(checkEntry(listed));
      if (!candidate) continue;
      void blocks.add(candidate);
      if (++unsent >= MOST_UNSENT) await blocks.idle();
    }
  } finally {
    await blocks.idle();
  }
  if (failure) throw failure;
  return result;
}

function renamedOf(placement: Placement, { checksum }: Entry): Renamed | undefined {
  const formerId = formerIdOf(placement);
  if (formerId === undefined) return undefined;
  return { id: placement.id, formerId, isSignedByProvider: isSignedByProvider(placement.url), checksum };
}

/** Returns how many were new. */
async function addBlock(connection: QueueConnection, block: Candidate[]): Promise<number> {
  const renamed = block.flatMap((candidate) => candidate.renamed ?? []);
  const formerJobs = await findFormerJobs(connection, renamed);
  const pairs = block.flatMap(({ id, data }) => [formerJobs.get(id) ?? id, JSON.stringify(data)]);
  const newIds = new Set(await connection.script<string[]>(FIND_NEW, ['', 'failed', 'files'], pairs));
  // Deleting takes the first of an entry's repeats only.
  const fresh = block.filter(({ id }) => newIds.delete(id));
  if (fresh.length === 0) return 0;
  await claimNames(connection, fresh);
  const jobs = fresh.map(({ id, data }) => ({ name: 'file', data, opts: { ...JOB_OPTIONS, jobId: id } }));
  await connection.ask(() => connection.jobs.addBulk(jobs));
  return fresh.length;
}

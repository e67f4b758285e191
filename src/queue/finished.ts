import type { Link } from './link.js';
import type { QueueFile } from './types.js';

type FinishedFile = Extract<QueueFile, { state: 'finished' }>;

const PAGE = 1000;
// An entry that has run twice counts once.
const RECORD = `
  if redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2]) == 1 then redis.call('INCRBY', KEYS[2], ARGV[3]) end`;

export async function recordFinished(link: Link, id: string, file: Omit<FinishedFile, 'state'>): Promise<void> {
  const { url, machine, path, size, checksum } = file;
  await link.script(RECORD, ['files', 'bytes'], [id, JSON.stringify([url, machine, path, size, checksum]), size]);
}

export async function finishedTotals(link: Link): Promise<{ finished: number; bytes: number }> {
  const [finished, bytes] = await link.ask(() =>
    Promise.all([link.redis.hlen(link.key('files')), link.redis.get(link.key('bytes'))]),
  );
  return { finished, bytes: Number(bytes) };
}

export async function* finishedFiles(link: Link): AsyncGenerator<FinishedFile> {
  let cursor = '0';
  do {
    const [next, pairs] = await link.ask(() => link.redis.hscan(link.key('files'), cursor, 'COUNT', PAGE));
    for (const line of pairs.filter((_, at) => at % 2 === 1)) {
      const [url, machine, path, size, checksum] = JSON.parse(line);
      yield { state: 'finished', url, machine, path, size, checksum: checksum ?? undefined };
    }
    cursor = next;
  } while (cursor !== '0');
}

import type { DownloadResult } from '../../results.js';
import type { QueueConnection } from '../redis/connection.js';
import type { QueueFile } from '../types.js';

const PAGE = 1000;
// An entry that has run twice counts once.
const RECORD = `
  if redis.call('HSETNX', KEYS[1], ARGV[1], ARGV[2]) == 1 then redis.call('INCRBY', KEYS[2], ARGV[3]) end`;

export async function recordFinished(
  connection: QueueConnection,
  id: string,
  machine: string,
  path: string,
  { url, size, checksum }: DownloadResult,
): Promise<void> {
  // The 1 tells it from the lines of the first release, whose ids may each stand for several entries.
  const line = JSON.stringify([url, machine, path, size, checksum, 1]);
  await connection.script(RECORD, ['files', 'bytes'], [id, line, size]);
}

export async function finishedTotals(connection: QueueConnection): Promise<{ finished: number; bytes: number }> {
  const [finished, bytes] = await connection.ask(() =>
    Promise.all([connection.redis.hlen(connection.key('files')), connection.redis.get(connection.key('bytes'))]),
  );
  return { finished, bytes: Number(bytes) };
}

export async function* finishedFiles(connection: QueueConnection): AsyncGenerator<QueueFile> {
  let cursor = '0';
  do {
    const [next, pairs] = await connection.ask(() =>
      connection.redis.hscan(connection.key('files'), cursor, 'COUNT', PAGE),
    );
    for (const line of pairs.filter((_, at) => at % 2 === 1)) {
      const [url, machine, path, size, checksum] = JSON.parse(line);
      yield { state: 'finished', url, machine, path, size, checksum: checksum ?? undefined };
    }
    cursor = next;
  } while (cursor !== '0');
}

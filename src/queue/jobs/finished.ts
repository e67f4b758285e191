import type { QueueConnection } from '../redis/connection.js';
import type { QueueFile } from '../types.js';

type FinishedFile = Omit<Extract<QueueFile, { state: 'finished' }>, 'state'>;

const PAGE = 1000;
// An entry that has run twice counts once.
const RECORD = {
  keys: ['files', 'bytes'],
  lua: `function(id, line, size)
    if redis.call('HSETNX', KEYS[1], id, line) == 1 then redis.call('INCRBY', KEYS[2], size) end
  end`,
};

export async function recordFinished(connection: QueueConnection, id: string, file: FinishedFile): Promise<void> {
  const { url, machine, path, size, checksum } = file;
  // The 1 tells it from the lines of the first release, whose ids may each stand for several entries.
  await connection.run(RECORD, id, JSON.stringify([url, machine, path, size, checksum, 1]), size);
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

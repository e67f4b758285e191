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

export async function* finishedFiles(connection: QueueConnection): AsyncGenerator<QueueFile> {
  const { redis } = connection;
  let [cursor, pairs]: [string, string[]] = ['0', []];
  do {
    [cursor, pairs] = await connection.ask(() => redis.hscan(connection.key('files'), cursor, 'COUNT', PAGE));
    for (const line of pairs.filter((_, at) => at % 2 === 1)) {
      const [url, machine, path, size, checksum] = JSON.parse(line);
      yield { state: 'finished', url, machine, path, size, checksum: checksum ?? undefined };
    }
  } while (cursor !== '0');
}

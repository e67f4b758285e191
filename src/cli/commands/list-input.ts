import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Entry } from '../../api/results.js';
import { readList } from '../../lists/read-list.js';
import type { EngineFlags, InputFlags } from '../arguments/flags.js';
import { argumentUrls } from '../arguments/urls.js';
import type { Context } from '../run-command.js';
import { openEngine } from './open-engine.js';
import { writeError } from './write-error.js';

export type Flags = InputFlags & EngineFlags & { checksum?: string; listName?: string };

/** The entries of `-i`: a file, stdin or a URL, which is asked for with the command's network and access flags. */
export function listEntries(input: string, flags: Flags, context: Context): AsyncGenerator<Entry> {
  const { base, keepDirs, encoding, columns, expand } = flags;
  const source = isUrl(input) ? fetched(input, flags, context) : input;
  return readList(source, {
    base,
    keepDirs,
    encoding,
    columns,
    expand,
    onNotice: (notice) => context.reporter.notice(notice),
  });
}

export function isUrl(input: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(input);
}

// The whole list is fetched first. A batch may take days to read it, and needs the host's connections meanwhile.
async function* fetched(url: string, flags: Flags, context: Context): AsyncGenerator<Uint8Array> {
  const { checksum, maxSize, requireChecksum, ...access } = flags;
  const [address = url] = argumentUrls([url], context);
  const file = await namelessFile().catch(cannotHold);
  try {
    {
      await using engine = openEngine(access, context);
      await using feed = engine.feed(address, { hash: false, onProgress: () => {} });
      for (let chunk = await feed.next(); chunk; chunk = await feed.next())
        await file.appendFile(chunk).catch(cannotHold);
    }
    yield* file.createReadStream({ start: 0, autoClose: false });
  } finally {
    await file.close();
  }
}

// A list may hold secrets, and without a name it cannot be left behind.
async function namelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `rangefetch-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}

function cannotHold(cause: unknown): never {
  throw writeError(`hold the list in ${tmpdir()}`, cause, 'Name another folder in TMPDIR.');
}

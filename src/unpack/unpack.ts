import { Cursor } from './cursor.js';
import { Decoders } from './decode/decoders.js';
import { decompress } from './decode/decompress.js';
import { Damaged, Unsupported } from './errors.js';
import type { ArchiveBytes, Chunks } from './member.js';
import { isTarName } from './names.js';
import { formatOf, HEAD_BYTES } from './sniff.js';
import { readTar } from './tar/read-tar.js';
import { type Choice, Chooser } from './tree/chooser.js';
import type { Contents } from './tree/contents.js';
import { type Site, Tree } from './tree/tree.js';
import { readZip } from './zip/read-zip.js';

export interface Archive {
  name: string;
  /** The time for a lone compressed file. */
  modified: number;
  bytes: ArchiveBytes;
}

export interface Unpacked {
  contents: Contents;
  warnings: string[];
}

/** Builds what an archive holds at the site's root: a folder, or the file of a lone compressed one. */
export async function unpack(archive: Archive, site: Site, choice: Choice): Promise<Unpacked> {
  const { name, modified, bytes } = archive;
  const isNamedTar = isTarName(name);
  const format = formatOf(await bytes.head(), isNamedTar);
  if (format instanceof Unsupported) throw format;
  const chooser = new Chooser(choice);
  const warnings: string[] = [];
  await using tree = new Tree(site, chooser);
  await using decoders = new Decoders(site.signal);

  if (format === 'zip') {
    await readZip(bytes, tree, decoders);
  } else {
    const packed = bytes.read([{ start: 0, end: Infinity }]);
    let isTar = false;
    await using outer = new Cursor(format === 'tar' ? packed : decompress(decoders, format, packed, () => isTar));
    // A server may put its own gzip around a `.tar.gz`.
    const isWrapped = isNamedTar && formatOf(await outer.peek(HEAD_BYTES), true) === 'gzip';
    await using inner = isWrapped
      ? new Cursor(decompress(decoders, 'gzip', outer.stream(Infinity), () => isTar))
      : null;
    const cursor = inner ?? outer;
    isTar = formatOf(await cursor.peek(HEAD_BYTES), isNamedTar) === 'tar';
    if (isTar) {
      await readTar(cursor, tree, (warning) => warnings.push(warning));
    } else if (isNamedTar) {
      throw new Damaged(`its ${format} stream holds no tar`);
    } else {
      const member = { name, kind: 'file', size: 0, mode: 0o666, modified } as const;
      await tree.addLarge('', member, counted(cursor.stream(Infinity), chooser));
      if (choice.members.length > 0) warnings.push('It is one compressed file, which has no members to choose from.');
      return { contents: tree.contents, warnings };
    }
  }
  warnings.push(...chooser.conclude());
  await tree.finish();
  return { contents: tree.contents, warnings };
}

async function* counted(chunks: Chunks, chooser: Chooser): Chunks {
  for await (const chunk of chunks) {
    chooser.count(chunk.length);
    yield chunk;
  }
}

import { readdir, readFile, rename, rmdir, stat, utimes } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { invalidInput, RangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { makeFolders } from '../../system/make-folders.js';
import { tryParse } from '../../text/try-parse.js';
import type { Address } from '../../url/address.js';
import type { Env } from '../environment.js';
import { blobsOf, type Descriptor, type Manifest, parseManifest } from '../registry/manifest.js';
import { listedBlob, type ModelName, Ollama, parseModelName } from '../registry/ollama.js';
import { flush, replaceFile, sweepDrafts } from './drafts.js';
import { assertOwnFolder, modelsFolder } from './ollama-folder.js';
import { type Ask, keptAt, type Memory, type Store } from './store.js';

interface Opening {
  /** Of the model's manifest. */
  memory: Memory<string>;
  /** Whether the file has the blob's digest. */
  holds(path: string, blob: Descriptor): Promise<boolean>;
  env?: Env;
}

/** The place of a model in Ollama's own store. */
export async function openOllamaStore(
  address: Address,
  ask: Ask,
  { memory, holds, env = process.env }: Opening,
): Promise<Store> {
  const name = parseModelName(address);
  if (name.blob) throw invalidInput('A digest names one blob, which is no model.', 'Save it with -o, or give a tag.');
  const folder = await modelsFolder(env);
  await assertOwnFolder(folder);
  const held = memory.isOffline && (await readFile(await manifestPath(folder, name)).catch(() => {}));
  const known = manifestIn(held || undefined, address) ?? manifestIn(await memory.recall(), address);
  const manifest = known ?? (await ask(({ request }) => new Ollama().manifest(name, request)));
  if (!known) await memory.remember(manifest.bytes.toString());
  const store = new OllamaStore(folder, name, manifest);
  await store.survey(holds);
  return store;
}

/**
 * When it starts, Ollama deletes each file in `blobs/` that no manifest names, and spares subfolders. So the blobs wait
 * in one until all are whole.
 */
class OllamaStore implements Store {
  readonly dir: string;
  readonly entries: Entry[] = [];
  readonly present: Outcome[] = [];
  readonly hasJournal = false;
  readonly #folder: string;
  readonly #name: ModelName;
  readonly #manifest: Manifest;
  readonly #blobs: Map<string, Descriptor>;

  constructor(folder: string, name: ModelName, manifest: Manifest) {
    this.dir = join(folder, 'blobs/rangefetch');
    this.#folder = folder;
    this.#name = name;
    this.#manifest = manifest;
    this.#blobs = new Map(blobsOf(manifest).map((blob) => [blob.digest.replace(':', '-'), blob]));
  }

  get size(): number {
    return this.#blobs.size;
  }

  /** Ollama trusts a blob by its name, so a damaged one is found only here. */
  async survey(holds: Opening['holds']): Promise<void> {
    for (const [file, blob] of this.#blobs) {
      const { path: output, ...listed } = listedBlob(this.#name, blob, file);
      const path = join(this.#folder, 'blobs', file);
      const isThere = (await stat(path).catch(() => {}))?.size === blob.size;
      if (isThere && (await holds(path, blob))) this.present.push(keptAt(path, listed, 'checksum'));
      else this.entries.push({ ...listed, output });
    }
  }

  nameOf(path: string): string {
    return join(this.#folder, 'blobs', basename(path));
  }

  async prepare(): Promise<void> {
    await makeFolders(this.dir).catch(failsTo('save in', this.dir));
    await sweepDrafts(this.dir).catch(failsTo('save in', this.dir));
  }

  async settle(outcome: Outcome): Promise<Outcome[]> {
    return [outcome.status === 'failed' ? outcome : { ...outcome, path: this.nameOf(outcome.path) }];
  }

  async publish(): Promise<string> {
    const blobs = join(this.#folder, 'blobs');
    const now = new Date();
    for (const { output = '' } of this.entries) {
      const [staged, path] = [join(this.dir, output), join(blobs, output)];
      // A blob with the server's time would be old enough to delete at once. Another pull may have moved it already.
      await utimes(staged, now, now).catch(() => {});
      await rename(staged, path).catch((error) => error.code === 'ENOENT' || failsTo('save to', path)(error));
    }
    for (const [file, { size }] of this.#blobs) {
      if ((await stat(join(blobs, file)).catch(() => {}))?.size === size) continue;
      throw new RangefetchError('DISK', `${file} was deleted during the pull.`, {
        hint: 'Run the same command again.',
      });
    }
    await flush(blobs).catch(failsTo('save in', blobs));
    const path = await manifestPath(this.#folder, this.#name);
    await this.prepare();
    await replaceFile(path, this.dir, this.#manifest.bytes);
    await rmdir(this.dir).catch(() => {});
    return path;
  }
}

/** Ollama ignores case, so a name that is there keeps its spelling. */
async function manifestPath(folder: string, { host, namespace, model, tag }: ModelName): Promise<string> {
  let path = join(folder, 'manifests');
  for (const part of [host, namespace, model, tag]) {
    const names = await readdir(path).catch((): string[] => []);
    path = join(path, names.find((name) => name.toLowerCase() === part.toLowerCase()) ?? part);
  }
  return path;
}

/** Undefined for a stored manifest that is damaged. */
function manifestIn(stored: Buffer | string | undefined, url: Address): Manifest | undefined {
  if (stored === undefined) return undefined;
  const request = { url, headers: {}, isRedirected: false };
  const manifest = tryParse(() => parseManifest({ status: 200, headers: {}, body: Buffer.from(stored), request }, ''));
  return manifest?.manifests ? undefined : manifest;
}

import { RangefetchError } from '../../api/errors.js';
import type {
  ListedFile,
  Listing,
  Route,
  Source,
  SourceAddress,
  SourceContext,
  SourceResponse,
} from '../../api/source.js';
import type { Env } from '../environment.js';
import { escapePath, isFolderPath, lastPartOf, pagesInACircle } from '../listings.js';
import { parseCommit, parseTreePage, type TreeFile } from './pages.js';
import { parseRepoPath, type RepoPath, repoOf } from './repo-path.js';
import { fileRoute, hubRoute } from './routes.js';
import { type HubSettings, hubSettings } from './settings.js';

/** The Hugging Face Hub, or a mirror of it. */
export class Hub implements Source {
  readonly #settings: HubSettings;

  constructor(env: Env) {
    this.#settings = hubSettings(env);
  }

  route(address: SourceAddress, context: SourceContext): Route | 'folder' {
    const file = parseRepoPath(address);
    return isFolderPath(file.path) ? 'folder' : fileRoute(this.#settings, file, context);
  }

  /** Every file's address names the commit, so a push in the meantime changes nothing. */
  async list(address: SourceAddress, context: SourceContext): Promise<Listing> {
    const named = parseRepoPath(address);
    const path = named.path.replace(/(?<!\/)\/+$/, '');
    const isBucket = named.type === 'buckets';
    const place = { ...named, path, revision: isBucket ? named.revision : await this.commitOf(named, context) };
    const mayBeFile = path !== '' && path === named.path;
    const files = isBucket ? inBucket(this.tree(place, context), path, mayBeFile) : this.tree(place, context);
    // The Hub has no tree for a file, and only the first page shows that.
    const first = await files.next().catch(async (error: unknown) => {
      const isMissing = error instanceof RangefetchError && error.status === 404;
      const file = mayBeFile && isMissing && (await this.#findFile(place, context));
      if (!file) throw error;
      return { done: false as const, value: file };
    });
    if (!first.done && first.value.path === path) {
      return { folder: undefined, files: [listed(place, first.value, lastPartOf(path))] };
    }
    return { folder: lastPartOf(path || place.id), files: first.done ? [] : below(place, first.value, files) };
  }

  commitOf(place: RepoPath, context: SourceContext): Promise<string> {
    return this.#ask(context, place, `revision/${encodeURIComponent(place.revision)}`, parseCommit);
  }

  async *tree(place: RepoPath, context: SourceContext, firstQuery = '?recursive=true'): AsyncGenerator<TreeFile, void> {
    const parts =
      place.type === 'buckets' ? [encodeURIComponent(place.path)] : [place.revision, escapePath(place.path)];
    const path = ['tree', ...parts].filter(Boolean).join('/');
    const asked = new Set<string>();
    for (let query: string | undefined = firstQuery; query !== undefined; ) {
      if (asked.has(query)) throw pagesInACircle();
      asked.add(query);
      const page: ReturnType<typeof parseTreePage> = await this.#ask(context, place, path + query, parseTreePage);
      yield* page.files;
      query = page.nextQuery;
    }
  }

  async #findFile(file: RepoPath, context: SourceContext): Promise<TreeFile | undefined> {
    const folder = { ...file, path: file.path.replace(/(?:^|\/)[^/]*$/, '') };
    for await (const sibling of this.tree(folder, context, '')) if (sibling.path === file.path) return sibling;
    return undefined;
  }

  #ask<Value>(
    context: SourceContext,
    place: RepoPath,
    path: string,
    parse: (page: SourceResponse) => Value,
  ): Promise<Value> {
    const route = hubRoute(this.#settings, place, `api/${place.type}/${place.id}/${path}`, context);
    return context.request(route, parse, { withCredentials: true });
  }
}

/** A bucket is listed by the start of its paths, so `data` brings `data-old/` too. */
async function* inBucket(files: AsyncIterable<TreeFile>, path: string, mayBeFile: boolean) {
  for await (const file of files) {
    if (path === '' || file.path.startsWith(`${path}/`) || (mayBeFile && file.path === path)) yield file;
  }
}

async function* below(folder: RepoPath, first: TreeFile, rest: AsyncIterable<TreeFile>): AsyncGenerator<ListedFile> {
  const start = folder.path === '' ? 0 : folder.path.length + 1;
  yield listed(folder, first, first.path.slice(start));
  for await (const file of rest) yield listed(folder, file, file.path.slice(start));
}

export function listed(place: RepoPath, { path: whole, size, checksum, item }: TreeFile, path: string): ListedFile {
  if (place.type !== 'buckets')
    return { url: `hf://${repoOf(place)}@${place.revision}/${whole}`, path, size, checksum };
  // A bucket's files change in place. With an ETag, one that has changed is not kept unasked.
  const etag = /^[\da-f]+$/.test(String(item.xetHash)) ? `"${item.xetHash}"` : undefined;
  return { url: `hf://${repoOf(place)}/${whole}`, path, size, checksum, etag };
}

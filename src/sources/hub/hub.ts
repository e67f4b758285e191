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
import { isFolderPath, lastPartOf, pagesInACircle } from '../listings.js';
import { parseCommit, parseTreePage, type TreeFile } from './pages.js';
import { escapePath, parseRepoPath, type RepoPath, repoOf } from './repo-path.js';
import { fileRoute, hubRoute } from './routes.js';
import { type HubSettings, readHubSettings } from './settings.js';

/** The Hugging Face Hub, or a mirror of it. */
export class Hub implements Source {
  readonly #env: Env;
  #settings: Promise<HubSettings> | undefined;

  constructor(env: Env) {
    this.#env = env;
  }

  async route(address: SourceAddress): Promise<Route | 'folder'> {
    const file = parseRepoPath(address);
    return isFolderPath(file.path) ? 'folder' : fileRoute(await this.#readSettings(), file);
  }

  /** Every file's address names the commit, so a push in the meantime changes nothing. */
  async list(address: SourceAddress, context: SourceContext): Promise<Listing> {
    const named = parseRepoPath(address);
    const path = named.path.replace(/(?<!\/)\/+$/, '');
    const revision = await this.#ask(context, named, `revision/${encodeURIComponent(named.revision)}`, parseCommit);
    const place = { ...named, revision, path };
    const files = this.#tree(place, context, '?recursive=true');
    // The Hub has no tree for a file, and only the first page shows that.
    const first = await files.next().catch(async (error: unknown) => {
      const mayBeFile = path !== '' && path === named.path && error instanceof RangefetchError && error.status === 404;
      const file = mayBeFile && (await this.#findFile(place, context));
      if (!file) throw error;
      return { done: false as const, value: file };
    });
    if (!first.done && first.value.path === path) {
      return { folder: undefined, files: [listed(place, first.value, lastPartOf(path))] };
    }
    return { folder: lastPartOf(path || place.id), files: first.done ? [] : below(place, first.value, files) };
  }

  async #findFile(file: RepoPath, context: SourceContext): Promise<TreeFile | undefined> {
    const folder = { ...file, path: file.path.replace(/(?:^|\/)[^/]*$/, '') };
    for await (const sibling of this.#tree(folder, context, '')) if (sibling.path === file.path) return sibling;
    return undefined;
  }

  async *#tree(place: RepoPath, context: SourceContext, firstQuery: string): AsyncGenerator<TreeFile, void> {
    const path = `tree/${place.revision}${place.path && `/${escapePath(place.path)}`}`;
    const asked = new Set<string>();
    for (let query: string | undefined = firstQuery; query !== undefined; ) {
      if (asked.has(query)) throw pagesInACircle();
      asked.add(query);
      const page: ReturnType<typeof parseTreePage> = await this.#ask(context, place, path + query, parseTreePage);
      yield* page.files;
      query = page.nextQuery;
    }
  }

  async #ask<Value>(
    { request }: SourceContext,
    place: RepoPath,
    path: string,
    parse: (page: SourceResponse) => Value,
  ): Promise<Value> {
    const route = hubRoute(await this.#readSettings(), place, `api/${place.type}/${place.id}/${path}`);
    return request(route, parse, { withCredentials: true });
  }

  #readSettings(): Promise<HubSettings> {
    this.#settings ??= readHubSettings(this.#env);
    return this.#settings;
  }
}

async function* below(folder: RepoPath, first: TreeFile, rest: AsyncIterable<TreeFile>): AsyncGenerator<ListedFile> {
  const start = folder.path === '' ? 0 : folder.path.length + 1;
  yield listed(folder, first, first.path.slice(start));
  for await (const file of rest) yield listed(folder, file, file.path.slice(start));
}

function listed(place: RepoPath, file: TreeFile, path: string): ListedFile {
  const url = `hf://${repoOf(place)}@${place.revision}/${file.path}`;
  return { url, path, size: file.size, checksum: file.checksum };
}

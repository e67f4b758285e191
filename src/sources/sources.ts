import { invalidInput } from '../api/errors.js';
import type { DownloaderOptions } from '../api/options.js';
import type { Listing, Route, Source, SourceAddress, SourceContext } from '../api/source.js';
import type { Signal } from '../async/abort.js';
import { SourceGuard } from '../http/source-guard.js';
import { Address, isDoiLink } from '../url/address.js';
import { requestPath } from '../url/url.js';

/** A source is loaded when an address first needs it. */
const BUILT_IN: Record<string, (options: DownloaderOptions) => Promise<Source>> = {
  hf: async () => new (await import('./hub/hub.js')).Hub(process.env),
  s3: async ({ signRequest: signs = true }) =>
    new (await import('./s3/object-store.js')).ObjectStore('s3', process.env, signs),
  gs: async ({ signRequest: signs = true }) =>
    new (await import('./s3/object-store.js')).ObjectStore('gs', process.env, signs),
  oci: async (options) => new (await import('./registry/oci.js')).Oci(process.env, options),
  ollama: async () => new (await import('./registry/ollama.js')).Ollama(),
  doi: async () => ({ list: (await import('./doi/doi.js')).listDoi }),
  http: async () => ({ list: (await import('./indexes/folder-index.js')).listIndex }),
};

/** Finds the source of a URL that has been through `parseUrl`. An http or https URL is a DOI's, or else a folder index. */
export type SourceOf = (url: URL) => Promise<GuardedSource>;

/** The sources of one engine, which share their credentials and what they have found out among its downloads. */
export function sourceRegistry(options: DownloaderOptions, timeout: number): SourceOf {
  const { sources = {} } = options;
  const loaded = new Map<string, Promise<GuardedSource>>();
  const load = async (scheme: string): Promise<GuardedSource> => {
    const source = Object.hasOwn(sources, scheme) ? sources[scheme] : await BUILT_IN[scheme]?.(options);
    if (!source) throw invalidInput(`There is no source for ${scheme}: addresses.`);
    return new GuardedSource(source, new SourceGuard(scheme, timeout));
  };
  return (url) => {
    const scheme = url instanceof Address ? url.protocol.slice(0, -1) : isDoiLink(url) ? 'doi' : 'http';
    const loading = loaded.get(scheme) ?? load(scheme);
    loaded.set(scheme, loading);
    return loading;
  };
}

/** A source whose code runs only under its guard, and sees only the public types. */
export class GuardedSource {
  readonly guard: SourceGuard;
  readonly #source: Source;

  constructor(source: Source, guard: SourceGuard) {
    this.#source = source;
    this.guard = guard;
  }

  route(file: Address, context: SourceContext, signal: Signal): Promise<Route | 'folder'> {
    const source = this.#source;
    return this.guard.callFor(() => (source.route ? source.route(addressOf(file), context) : 'folder'), signal);
  }

  async list(url: URL, context: SourceContext, signal: Signal): Promise<Listing> {
    const { guard } = this;
    if (!this.#source.list) throw guard.fault('cannot list. Give the address of each file.');
    const address = addressOf(url);
    const { folder, files } = Object(await guard.call(() => this.#source.list?.(address, context), signal)) as Listing;
    if (Object(files) !== files || !(Symbol.iterator in files || Symbol.asyncIterator in files))
      throw guard.fault('gave a listing that is not of the form { folder, files }.');
    return { folder, files: this.#checked(files, signal) };
  }

  async *#checked(files: Listing['files'], signal: Signal): Listing['files'] {
    const iterator = Symbol.asyncIterator in files ? files[Symbol.asyncIterator]() : files[Symbol.iterator]();
    try {
      for (;;) {
        const { done, value } = await this.guard.call(() => iterator.next(), signal);
        if (done) return;
        if (typeof value?.url === 'string' && typeof value.path === 'string') yield value;
        else throw this.guard.fault('listed a file that is not of the form { url, path }.');
      }
    } finally {
      // One that hangs would never return.
      (async () => iterator.return?.())().catch(() => {});
    }
  }
}

function addressOf(url: URL): SourceAddress {
  if (url instanceof Address) return { text: url.text, host: url.host, path: url.path };
  const path = requestPath(url).slice(1);
  return { text: new URL('/', url).href + path, host: url.host, path };
}

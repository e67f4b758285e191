import { RangefetchError } from '../api/errors.js';
import type { NetworkOptions } from '../api/options.js';
import type { Route } from '../http/route.js';
import { Address } from '../url/address.js';
import { redactUrl } from '../url/url.js';
import { cannotList, type NamedListing } from './entries.js';
import type { Filter } from './filter.js';
import { Hub } from './hub/hub.js';
import { parseRepoPath } from './hub/repo-path.js';
import { listIndex } from './indexes/folder-index.js';
import { ObjectStore } from './s3/object-store.js';
import type { ReadPage, Source } from './source.js';

/** The sources of one engine, which share their credentials and what they have found out among its downloads. */
export class Sources {
  readonly #byScheme: Record<string, Source>;

  constructor({ signRequest = true }: NetworkOptions, env = process.env) {
    this.#byScheme = {
      'hf:': new Hub(env),
      's3:': new ObjectStore('s3', env, signRequest),
      'gs:': new ObjectStore('gs', env, signRequest),
    };
  }

  async routeTo(file: Address): Promise<Route> {
    if (!namesFolder(file)) return this.#sourceOf(file).routeTo(file);
    throw new RangefetchError('INVALID_INPUT', `${redactUrl(file)} is a folder, not a file.`, {
      hint: 'Give it to the command as an argument, without -o, or to listFiles.',
    });
  }

  /** Any http or https URL is taken for a folder index. */
  async list(url: URL, read: ReadPage, filter: Filter): Promise<NamedListing> {
    const label = redactUrl(url);
    try {
      const listing = await (url instanceof Address
        ? this.#sourceOf(url).list(url, read)
        : listIndex(url, read, filter));
      return { ...listing, label };
    } catch (error) {
      throw cannotList(label, error);
    }
  }

  #sourceOf({ protocol }: Address): Source {
    return this.#byScheme[protocol] as Source;
  }
}

/** Whether the spelling alone shows that. Any other address may be either a file or a folder. */
export function namesFolder(address: Address): boolean {
  const { path } = address.protocol === 'hf:' ? parseRepoPath(address) : address;
  return path === '' || path.endsWith('/');
}

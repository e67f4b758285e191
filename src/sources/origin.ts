import { unescape as percentDecode } from 'node:querystring';
import type { Origin } from '../api/provenance.js';
import type { ListedFile } from '../api/source.js';
import { Address, inCommit, isDoiLink } from '../url/address.js';
import { isHttp } from '../url/url.js';
import type { Filter } from './filter.js';
import { escapePath } from './listings.js';
import { safePath } from './safe-path.js';

/** A listing that is saved in `folder`. A repository is one source in all its revisions, and a tag under all its digests. */
export function originOf({ url, isStale }: { url: URL; isStale: boolean }, filter: Filter, folder: string): Origin {
  const link = isDoiLink(url) ? `doi:${percentDecode(url.pathname.slice(1))}` : undefined;
  const address = url instanceof Address ? inCommit(url.unpinned.text, undefined) : link;
  const isIndex = address === undefined;
  // A DOI is the same in either case.
  const place =
    address?.replace(/^doi:(?:\/\/)?(.*)/s, (_, doi) => `doi:${doi.toLowerCase()}`) ?? url.origin + url.pathname;
  return {
    kind: isIndex ? 'index' : 'listing',
    name: [place.replace(/(?<!\/)\/+$/, ''), link ? '' : url.search, folder].join('\n'),
    isStale,
    covers: (path) => filter.wants(path.slice(prefixOf(folder).length)),
  };
}

/** Where other files would be, if the URL of this one is that of its listing's top and then its path. */
export function placesLike({ url, path }: ListedFile, folder: string): Origin['urlOf'] {
  const parsed = URL.parse(url);
  const isEscaped = parsed !== null && isHttp(parsed);
  const steps = url.split('/');
  const tail = steps.splice(-path.split('/').length).join('/');
  if ((isEscaped ? percentDecode(tail) : tail) !== path || (isEscaped && url.includes('?'))) return undefined;
  return (saved) => {
    const inner = saved.slice(prefixOf(folder).length);
    return `${steps.join('/')}/${isEscaped ? escapePath(inner) : inner}`;
  };
}

function prefixOf(folder: string): string {
  return folder && `${safePath(folder)}/`;
}

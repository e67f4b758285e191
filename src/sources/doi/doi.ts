import { unescape as percentDecode } from 'node:querystring';
import { invalidInput, RangefetchError } from '../../api/errors.js';
import type { Listing, SourceAddress, SourceContext, SourceResponse } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import { isHttp, redactUrl } from '../../url/url.js';
import { escapePath, jsonIn, lastPartOf, notAListing, type Request } from '../listings.js';
import { readDataverse } from './dataverse.js';
import type { Deposit, Fields } from './deposit.js';
import { readFigshare } from './figshare.js';
import { readInvenio } from './invenio.js';

const READERS = [readDataverse, readInvenio, readFigshare];

/** Lists the data set at `doi:DOI`, or at `https://doi.org/DOI`. */
export async function listDoi({ text, host, path }: SourceAddress, context: SourceContext): Promise<Listing> {
  const doi = (/^doi:/i.test(text) ? `${host}/${path}` : percentDecode(path.replace(/\?.*/s, '')))
    .trim()
    .replace(/\/$/, '');
  if (!/^10\.[\d.]+\/./s.test(doi) || /\/\.\.?(\/|$)/.test(doi))
    throw invalidInput(`"${excerpt(doi)}" is not a DOI.`, 'Write it like doi:10.5281/zenodo.1234567.');
  const landing = await resolve(doi, context.request);
  let files = await filesOf({ doi, landing }, context);
  const moved = files ? undefined : await follow(landing, context.request);
  if (moved && moved.href !== landing.href) files = await filesOf({ doi, landing: moved }, context);
  if (files) return { folder: lastPartOf(doi), files };
  // The address is public, and may be nothing without its query.
  throw invalidInput(
    'It is not a data set at Zenodo or another InvenioRDM site, at Figshare or in a Dataverse.',
    `Look for its files at ${redactUrl(landing.origin + landing.pathname)}${excerpt(landing.search, 200)}`,
  );
}

async function filesOf(deposit: Deposit, context: SourceContext): Promise<Listing['files'] | undefined> {
  for (const read of READERS) {
    const files = await read(deposit, context);
    if (files) return files;
  }
  return undefined;
}

function resolve(doi: string, request: Request): Promise<URL> {
  const onResponse = ({ status }: SourceResponse) =>
    status === 404 ? { hint: 'No such DOI is registered. Check it, also for a full stop at its end.' } : undefined;
  return request({ url: `https://doi.org/api/handles/${escapePath(doi)}`, onResponse }, (page) => {
    const { values } = Object(jsonIn(page)) as Fields;
    const value = Array.isArray(values) ? values.find((each) => each?.type === 'URL') : undefined;
    const landing = URL.parse(String(value?.data?.value).trim());
    if (landing && isHttp(landing)) return landing;
    throw notAListing(page, 'the address of a landing page', 'the DOI');
  });
}

/** Where a landing page redirects to. A site that has moved, or a DOI for all versions, shows its kind only there. */
async function follow(landing: URL, request: Request): Promise<URL> {
  let last = landing;
  const onResponse = (response: SourceResponse): void => {
    last = response.request.url;
    // A publisher's wall against scripts is not worth waiting out.
    if (response.status >= 400 || response.status === 202) throw invalidInput('The page is refused.');
  };
  await request({ url: landing.href, onResponse }, () => {}, { readsOn: () => false }).catch((error: unknown) => {
    if (!(error instanceof RangefetchError) || error.code === 'ABORTED') throw error;
  });
  return last;
}

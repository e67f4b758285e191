import { pageTitle } from '../../http/page-title.js';
import { isDoiLink } from '../../url/address.js';
import { redactUrl } from '../../url/url.js';

const SEARCHED_BYTES = 64 * 1024;
const TITLE = /^index of |\b(?:directory|folder) (?:listing|index|contents)/i;
/** A link to the parent, or one that sorts the rows. */
const INDEX_LINK = /href=["'](?:\.\.\/?["']|\?(?:C=[NMS]|sort=))/i;
const SAVED_PAGE = /\.[sx]?html?$/i;

/**
 * What to tell a user who gets the index of a folder, and may have meant its files. `start` is that of the web page at
 * `url`, to which `asked` has led.
 */
export function indexHint(start: Buffer, url: URL, asked: URL): string | undefined {
  if (isDoiLink(asked)) return `${redactUrl(asked)} leads to a landing page. For the files of a data set, use -r.`;
  if (SAVED_PAGE.test(url.pathname) && !/\/index\.\w+$/.test(url.pathname)) return undefined;
  const title = pageTitle(start) ?? '';
  const hasIndexLinks = url.pathname.endsWith('/') && INDEX_LINK.test(start.toString('latin1', 0, SEARCHED_BYTES));
  const isIndex = TITLE.test(title) || title.endsWith(url.pathname) || hasIndexLinks;
  return isIndex ? `${redactUrl(url)} is the index page of a folder. For its files, use -r -d DIR.` : undefined;
}

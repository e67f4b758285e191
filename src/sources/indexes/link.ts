import { segmentsOf, startsWith } from './names.js';

/** A file or folder of the tree. */
export interface Link {
  /** Tells it from all others: the bytes of its path, without a last slash. */
  key: string;
  /** From the start, decoded and without a last slash. */
  path: string;
  url: string;
  /** Only the server's answer is sure. */
  looksLikeFolder: boolean;
  /** Whether its text is its name. */
  isNamed: boolean;
  isDated: boolean;
  isSized: boolean;
  /** Whether a query names it, and not its path. */
  isQueried: boolean;
  /** Whether it looks like a part of the site's menu, which nobody misses if it leads to no file or listing. */
  isMenu: boolean;
}

/** The parts of the path of `url` after those of `root`, if it lies there. */
export function below(url: URL, root: URL, above = segmentsOf(root.pathname)): string[] | undefined {
  // A server behind a proxy may not know that it is reached by https.
  const isSameSite = url.host === root.host && (url.protocol === root.protocol || url.protocol === 'http:');
  const segments = segmentsOf(url.pathname);
  return isSameSite && startsWith(segments, above) ? segments.slice(above.length) : undefined;
}

/** The folder that holds a key or a path. */
export function homeOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function nameIn(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function join(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

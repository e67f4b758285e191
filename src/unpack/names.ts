const TAR = /\.(tar(\.(gz|gzip|zst|zstd|xz|bz2|bzip2))?|tgz|tzst|txz|tbz2?)$/i;
const OTHER = /\.(zip|gz|gzip|zst|zstd|xz|bz2|bzip2)$/i;
/** Formats that are refused, which is better said than passed over. */
const FOREIGN = /(\.tar)?\.(7z|rar|lz4|lz|lzma|lzo|z)$/i;
/** A version such as `.2` is none. */
const EXTENSION = /\.[a-z][a-z\d]{0,11}$/i;
const NUMBERED_PART = /\.\d{2,3}$/;

export function isTarName(name: string): boolean {
  return TAR.test(name);
}

export function hasArchiveSuffix(name: string): boolean {
  return TAR.test(name) || OTHER.test(name) || FOREIGN.test(name);
}

/** Whether a batch looks into a file. Workbooks, wheels and PyTorch's weights are ZIPs too, and must stay whole. */
export function mayBeArchive(path: string): boolean {
  return hasArchiveSuffix(path) || !(EXTENSION.test(path) || NUMBERED_PART.test(path));
}

/** `data.tar.gz` gives `data`, and `rows.csv.gz` gives `rows.csv`. `any` takes off an unknown extension too. */
export function unpackedName(name: string, extensions: 'known' | 'any' = 'known'): string {
  const suffix = [TAR, OTHER, FOREIGN, ...(extensions === 'any' ? [EXTENSION] : [])].find((each) => each.test(name));
  const stem = suffix ? name.replace(suffix, '') : name;
  // `...zip` must not name the folder above, nor `x.partial.zip` the partial of another download.
  return /^\.*$|\.partial(\.\w+)?$|^\.rangefetch$/i.test(stem) ? name : stem;
}

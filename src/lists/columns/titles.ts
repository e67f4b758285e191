import { algorithmInKey, CHECKSUM_KEY } from '../../integrity/checksum-keys.js';

// Matched against titles in lower case, with letters and digits only. An earlier pattern beats a later one.
const TITLES = {
  checksums: [CHECKSUM_KEY],
  mirrors: [/^mirror(?:url|link)?s?\d*$/],
  headers: [/^headers?$/],
  url: [
    /^(?:download|file|direct)?(?:ur[li]|(?:hyper)?link|href)s?$/,
    /(?:url|link)s?$/,
    /^(?:source|src|address|download)$/,
  ],
  name: [
    /^(?:out(?:put)?(?:file)?(?:name)?|saveas)$/,
    /^(?:local|target|dest(?:ination)?)?filename$/,
    /^file$/,
    /^name$/,
  ],
  path: [/^(?:output|local|relative|file|save|target|dest(?:ination)?)?path$/, /^(?:dest|destination|target)$/],
  folder: [/^(?:out|output|sub|target|destination)?(?:dir|directory|folder)$/],
  size: [/^(?:(?:file)?size(?:in)?(?:bytes|b)?|bytes|contentlength)$/],
  referer: [/^referr?er$/],
};

export type Field = keyof typeof TITLES;

/** What holds for all the files of a row. */
export const SHARED_FIELDS = new Set<Field | undefined>(['folder', 'headers', 'referer']);

/** A table's column, a JSON key or an aria2 option. */
export interface Column {
  title: string;
  /** Absent if the column is of no use. */
  field?: Field;
  /** Lower is a surer sign of the field. */
  rank: number;
  /** For hashes, what the title says that they are. */
  algorithm?: string;
}

/** Tells what each title stands for. Of the columns for a field that takes one value, only the surest keep it. */
export function columnsOf(titles: readonly string[]): Column[] {
  const columns = titles.map(columnOf);
  const surest = new Map<Field | undefined, number>();
  for (const { field, rank } of columns) surest.set(field, Math.min(rank, surest.get(field) ?? rank));
  return columns.map((column) =>
    column.rank === surest.get(column.field) ? column : { title: column.title, rank: 0 },
  );
}

export function columnOf(title: string): Column {
  const key = plainTitle(title);
  for (const [field, patterns] of Object.entries(TITLES)) {
    const rank = patterns.findIndex((pattern) => pattern.test(key));
    if (rank >= 0) return { title, field: field as Field, rank, algorithm: algorithmInKey(key) };
  }
  return { title, rank: 0 };
}

export function algorithmIn(title: string): string | undefined {
  return algorithmInKey(plainTitle(title));
}

export function plainTitle(title: string): string {
  return title.toLowerCase().replace(/[^\p{L}\d]/gu, '');
}

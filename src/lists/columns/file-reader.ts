import type { Entry } from '../../api/results.js';
import { invalid } from '../format.js';
import type { ListContext } from '../list-context.js';
import { isLocation, locationsIn, rankOf } from '../locations.js';
import { isHttp } from '../url.js';
import { fileKeyOf, isAlgorithm, namesFile, partsOf } from './looks.js';
import type { FileColumns } from './plan.js';
import { textOf } from './profile.js';
import { entryFrom } from './record.js';
import { algorithmIn, type Column, columnOf } from './titles.js';

type Row = readonly unknown[];

/** As in `URL|application/netcdf|HTTPServer`. */
const MEDIA_TYPE_AFTER = /\|(?:application|text|image)\/.*/s;
const LINK_COLUMNS = ['url', 'mirrors'].map(columnOf);

/** Reads the columns of one file out of a row. One cell may hold several locations, with the others in step. */
export class FileReader {
  readonly #file: FileColumns;
  readonly #context: ListContext;
  /** Whether the links are under equal titles and must agree, rather than being several ways to the file. */
  readonly #linksMustAgree: boolean;
  readonly #attributes: Column[];
  readonly #columns: Column[];
  readonly #positions: number[];

  constructor(file: FileColumns, linksMustAgree: boolean, context: ListContext) {
    const { links, attributes } = file;
    this.#file = file;
    this.#context = context;
    this.#linksMustAgree = linksMustAgree;
    this.#attributes = attributes.map(({ profile: { title }, field }) => ({
      title,
      field,
      rank: 0,
      algorithm: algorithmIn(title),
    }));
    this.#columns = [...links.map(({ title }): Column => ({ title, field: 'url', rank: 0 })), ...this.#attributes];
    this.#positions = [...links, ...attributes.map(({ profile }) => profile)].map(({ at }) => at);
  }

  isIn(row: Row): boolean {
    return this.#file.links.some(({ at }) => textOf(row[at]));
  }

  entriesOf(row: Row, line: number): Entry[] {
    const { links, algorithms } = this.#file;
    const values = this.#positions.map((at, index) => (index < links.length ? row[at] : unboxed(row[at])));
    if (algorithms) this.#label(values, textOf(row[algorithms.at]));
    const [first] = values;
    const isSingle = typeof first === 'string' ? locationsIn(first).length === 1 : !Array.isArray(first);
    if (isSingle && (links.length === 1 || this.#linksMustAgree))
      return [entryFrom(this.#columns, values, line, this.#context)];
    const [locations = [''], ...others] = values.splice(0, links.length).filter(textOf).map(locationsOf);
    return this.#entriesAt(locations, others, values, line);
  }

  #entriesAt(locations: string[], others: string[][], values: unknown[], line: number): Entry[] {
    const columns = [...LINK_COLUMNS, ...this.#attributes];
    const parts = values.map((value) => (Array.isArray(value) ? value : partsOf(textOf(value))));
    const hashes = parts.filter((_, at) => this.#attributes[at]?.field === 'checksums' && textOf(values[at]));
    const isInStep = locations.length > 1 && hashes.some(({ length }) => length === locations.length);
    if (!isInStep && isOneFile(locations, hashes.length > 0 && hashes.every(({ length }) => length === 1)))
      return [entryFrom(columns, [...this.#ways([...locations, ...others.flat()]), ...values], line, this.#context)];

    const isOutOfStep = hashes.some(({ length }) => length !== locations.length);
    return locations.map((location, index) => {
      const own = this.#attributes.map(({ field }, at) => {
        if (field === 'folder' || field === 'headers' || field === 'referer') return values[at];
        return parts[at]?.length === locations.length ? parts[at][index] : undefined;
      });
      const ways = this.#ways([location, ...others.flatMap((cell) => cell[index] ?? [])]);
      const entry = entryFrom(columns, [...ways, ...own], line, this.#context);
      if (!isOutOfStep) return entry;
      return { ...entry, error: invalid(`The row has ${locations.length} URLs in a cell, but not as many hashes.`) };
    });
  }

  /** The best of a file's addresses, and as its mirrors the HTTP ones on other hosts. */
  #ways(locations: string[]): [url: string, mirrors: string[] | undefined] {
    if (locations.length === 1) return [locations[0] ?? '', undefined];
    const { sources } = this.#context;
    const [url = '', ...others] = locations.toSorted((one, other) => rankOf(one, sources) - rankOf(other, sources));
    const hostOf = (location: string): string | undefined => URL.parse(location)?.host;
    const mirrors = others.filter((other) => isHttp(other) && hostOf(other) !== hostOf(url));
    const key = fileKeyOf(url);
    const strays = new Set(this.#file.links.length > 1 ? others.filter((other) => fileKeyOf(other) !== key) : []);
    if (strays.size > 0) this.#context.ignore('links that name another file than the first in their row');
    const kept = mirrors.filter((mirror) => !strays.has(mirror));
    return [url, kept.length > 0 ? kept : undefined];
  }

  #label(values: unknown[], algorithm: string): void {
    for (const [at, { field, algorithm: titled }] of this.#columns.entries()) {
      const hash = textOf(values[at]);
      if (field === 'checksums' && !titled && isAlgorithm(algorithm) && /^[\w+/]+=*$/.test(hash))
        values[at] = `${algorithm}:${hash}`;
    }
  }
}

/** Search indexes put every value in an array. */
function unboxed(value: unknown): unknown {
  return Array.isArray(value) && value.length === 1 ? value[0] : value;
}

function locationsOf(value: unknown): string[] {
  if (!Array.isArray(value)) return locationsIn(textOf(value));
  return value.map((item) => textOf(item).replace(MEDIA_TYPE_AFTER, '')).filter(Boolean);
}

/** Addresses with one name are of one file, unless they differ only in their folders on one host. */
function isOneFile(locations: string[], hasHash: boolean): boolean {
  // With one hash for all, addresses that end in no name can only be other ways to the file.
  if (new Set((hasHash ? locations.filter(namesFile) : locations).map(fileKeyOf)).size > 1) return false;
  const origins = locations.map((location) => (isLocation(location) ? /^(?:\w+:\/\/)?[^/]*/.exec(location)?.[0] : ''));
  return hasHash || new Set(origins).size === new Set(locations).size;
}

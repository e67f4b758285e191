import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import type { ListContext } from '../list-context.js';
import { isLocation, locationsIn, rankOf } from '../locations.js';
import { isHttp } from '../url.js';
import { fileKeyOf, isAlgorithm, namesFile, partsOf } from './looks.js';
import type { FileColumns } from './plan.js';
import { textOf } from './profile.js';
import { type Cell, cellsFor, entryFrom } from './record.js';
import { algorithmIn, SHARED_FIELDS } from './titles.js';

type Row = readonly unknown[];

/** As in `URL|application/netcdf|HTTPServer`. */
const MEDIA_TYPE_AFTER = /\|(?:application|text|image)\/.*/s;

/** Reads the columns of one file out of a row. One cell may hold several locations, with the others in step. */
export class FileReader {
  readonly #file: FileColumns;
  readonly #context: ListContext;
  /** Whether the links are under equal titles and must agree, rather than being several ways to the file. */
  readonly #linksMustAgree: boolean;
  /** The links, and then the attributes. */
  readonly #columns: { at: number; column: Cell['column'] }[];

  constructor(file: FileColumns, linksMustAgree: boolean, context: ListContext) {
    this.#file = file;
    this.#context = context;
    this.#linksMustAgree = linksMustAgree;
    const links = file.links.map((profile) => ({ profile, field: 'url' as const }));
    this.#columns = [...links, ...file.attributes].map(({ profile: { at, title }, field }) => ({
      at,
      column: { title, field, algorithm: algorithmIn(title) },
    }));
  }

  isIn(row: Row): boolean {
    return this.#file.links.some(({ at }) => textOf(row[at]));
  }

  entriesOf(row: Row, line: number): Entry[] {
    const { links, algorithms } = this.#file;
    const algorithm = algorithms && textOf(row[algorithms.at]);
    const cells = this.#columns.map(({ at, column }) => ({
      column,
      value: column.field === 'url' ? row[at] : labelled(unboxed(row[at]), column, algorithm),
    }));
    const first = cells[0]?.value;
    const isSingle = typeof first === 'string' ? locationsIn(first).length === 1 : !Array.isArray(first);
    if (isSingle && (links.length === 1 || this.#linksMustAgree)) return [entryFrom(cells, line, this.#context)];
    const filled = cells.slice(0, links.length).filter(({ value }) => textOf(value));
    const [locations = [''], ...others] = filled.map(locationsOf);
    return this.#entriesAt(locations, others, cells.slice(links.length), line);
  }

  #entriesAt(locations: string[], others: string[][], attributes: Cell[], line: number): Entry[] {
    const parted = attributes.map((cell) => ({
      cell,
      parts: Array.isArray(cell.value) ? cell.value : partsOf(textOf(cell.value)),
    }));
    const hashes = parted.filter(({ cell }) => cell.column.field === 'checksums' && textOf(cell.value));
    const counts = hashes.map(({ parts }) => parts.length);
    const isInStep = locations.length > 1 && counts.includes(locations.length);
    if (!isInStep && isOneFile(locations, counts.length > 0 && counts.every((count) => count === 1)))
      return [entryFrom([...this.#ways([...locations, ...others.flat()]), ...attributes], line, this.#context)];

    return locations.map((location, index) => {
      const own = parted.flatMap(({ cell, parts }) => {
        if (SHARED_FIELDS.has(cell.column.field)) return cell;
        return parts.length === locations.length ? { column: cell.column, value: parts[index] } : [];
      });
      const ways = this.#ways([location, ...others.flatMap((cell) => cell[index] ?? [])]);
      const entry = entryFrom([...ways, ...own], line, this.#context);
      if (counts.every((count) => count === locations.length)) return entry;
      return {
        ...entry,
        error: invalidInput(`The row has ${locations.length} URLs in a cell, but not as many hashes.`),
      };
    });
  }

  /** The best of a file's addresses, and as its mirrors the HTTP ones on other hosts. */
  #ways(locations: string[]): Cell[] {
    if (locations.length === 1) return cellsFor({ url: locations[0] });
    const { sources } = this.#context;
    const [url = '', ...others] = locations.toSorted((one, other) => rankOf(one, sources) - rankOf(other, sources));
    const hostOf = (location: string): string | undefined => URL.parse(location)?.host;
    const key = fileKeyOf(url);
    const same = this.#file.links.length > 1 ? others.filter((other) => fileKeyOf(other) === key) : others;
    if (same.length < others.length) this.#context.ignore('links that name another file than the first in their row');
    return cellsFor({ url, mirrors: same.filter((other) => isHttp(other) && hostOf(other) !== hostOf(url)) });
  }
}

/** Puts the algorithm that a row names before a hash that has none. */
function labelled(value: unknown, column: Cell['column'], algorithm: string | undefined): unknown {
  if (!algorithm || column.field !== 'checksums' || column.algorithm) return value;
  const hash = textOf(value);
  return isAlgorithm(algorithm) && /^[\w+/]+=*$/.test(hash) ? `${algorithm}:${hash}` : value;
}

/** Search indexes put every value in an array. */
function unboxed(value: unknown): unknown {
  return Array.isArray(value) && value.length === 1 ? value[0] : value;
}

function locationsOf({ value }: Cell): string[] {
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

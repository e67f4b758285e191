import { invalidInput } from '../api/errors.js';
import type { AccessOptions, BatchOptions, HeaderValues, IfExists, StreamOptions } from '../api/options.js';
import { checksumAmong } from '../integrity/checksum-keys.js';
import { excerpt } from '../text/printable.js';
import { MiB, parseCount, parseSize } from '../text/units.js';
import { type Extraction, extractionOf } from './archive/extraction.js';

export const IF_EXISTS: readonly IfExists[] = ['verify', 'update', 'skip', 'overwrite', 'rename'];
const DEFAULT_WINDOW = 64 * MiB;
const TEXT_OPTIONS = ['dir', 'output', 'checksum', 'writeLock', 'listName'] as const;
const CALLBACKS = ['onProgress', 'onNotice', 'onDebug', 'onLeft', 'onBatchProgress'] as const;

type Headers = NonNullable<AccessOptions['headers']>;

/** The options of one download, checked and with their defaults. */
export interface Settings {
  /** Undefined leaves it to the engine, which is less patient with a host that has never answered. */
  retries: number | undefined;
  maxSize: number;
  window: number;
  ifExists: IfExists;
  continue: boolean;
  anyContent: boolean;
  hash: boolean;
  requireChecksum: boolean;
  /** Whether a hash of the whole file is wanted, even if only a part of it is. */
  needsHash: boolean;
  sync: boolean;
  preallocate: boolean;
  extraction: Extraction | undefined;
}

export function settingsOf(
  options: StreamOptions & Pick<BatchOptions, 'writeLock' | 'listName' | 'onLeft' | 'onBatchProgress'>,
): Settings {
  const { retries, maxSize, window, mirrors, ifExists = 'verify' } = options;
  if (!IF_EXISTS.includes(ifExists)) {
    throw invalidInput(`ifExists expects one of ${IF_EXISTS.join(', ')}, not "${excerpt(String(ifExists))}".`);
  }
  for (const name of TEXT_OPTIONS) {
    const value: unknown = options[name];
    if (value === undefined || (typeof value === 'string' && value !== '' && !value.includes('\0'))) continue;
    throw invalidInput(`${name} expects text that is not empty and holds no zero byte.`);
  }
  if (mirrors !== undefined && !Array.isArray(mirrors)) throw invalidInput('mirrors expects an array of URLs.');
  if (options.signal && typeof options.signal.addEventListener !== 'function')
    throw invalidInput('signal expects an AbortSignal.');
  for (const name of CALLBACKS)
    if (options[name] && typeof options[name] !== 'function') throw invalidInput(`${name} expects a function.`);
  const { requireChecksum = false } = options;
  const needsHash = requireChecksum || options.writeLock !== undefined;
  return {
    retries: retries === undefined ? undefined : parseCount(retries, 'retries', 0),
    maxSize: maxSize === undefined ? Infinity : parseSize(maxSize, 'maxSize'),
    window: window === undefined ? DEFAULT_WINDOW : parseSize(window, 'window'),
    ifExists,
    continue: options.continue ?? false,
    anyContent: options.anyContent ?? false,
    hash: needsHash || (options.hash ?? true),
    requireChecksum,
    needsHash,
    sync: options.sync ?? true,
    preallocate: options.preallocate ?? true,
    extraction: extractionOf(options.extract),
  };
}

/** A hash under a key such as `sha256` counts, as it does in a list. */
export function withChecksum<Options extends { checksum?: string }>(options: Options): Options {
  return { ...options, checksum: checksumAmong(options) };
}

/** Lays `options` over `defaults`, and their headers likewise. An option that is `undefined` counts as not given. */
export function withDefaults<Options extends AccessOptions>(defaults: AccessOptions, options: Options): Options {
  // Adding to the result of a spread is several times slower, which shows over thousands of files.
  const merged: Record<string, unknown> = Object.assign<Record<string, unknown>, object>({}, defaults);
  for (const name in options) if (options[name] !== undefined) merged[name] = options[name];
  const [under, over] = [defaults.headers, options.headers];
  if (under && over && under !== over) merged.headers = mergeHeaders(under, over);
  return merged as Options;
}

function mergeHeaders(under: Headers, over: Headers): Headers {
  const merge = (layers: HeaderValues[]): HeaderValues =>
    Object.fromEntries(layers.flatMap(Object.entries).map(([name, value]) => [name.toLowerCase(), value]));
  if (typeof under !== 'function' && typeof over !== 'function') return merge([under, over]);
  return async () =>
    merge(await Promise.all([under, over].map((layer) => (typeof layer === 'function' ? layer() : layer))));
}

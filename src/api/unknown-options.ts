import { asRangefetchError } from './errors.js';
import type { Notice } from './results.js';

const words = (text: string): string[] => text.split(/\s+/);

const NETWORK = words(`connections limitRate timeout proxy cacert cert key insecure ipv4 ipv6 http2 cookies netrcFile
  signRequest platform sources cache offline dispatcher`);
/** Those of all functions together, since one object may well be given to several. */
const KNOWN = NETWORK.concat(
  words(`headers user userAgent referer checksum requireChecksum mirrors retries maxSize hash anyContent signal
    onProgress onNotice onDebug dir ifExists continue sync preallocate extract output writeLock window jobs shard dryRun
    journal delete listName onLeft onBatchProgress expand include exclude base keepDirs encoding columns redis name
    redisCacert includeCredentials onInvalid untilEmpty machine`),
);

interface Options {
  onNotice?: ((notice: Notice) => void) | undefined;
}

/**
 * Makes a function that passes options on, and warns once of each that will have no effect. `defaults` are those of the
 * downloader whose calls it sees, and `isAlias` knows further names.
 */
export function optionCheck(defaults?: Options, isAlias?: (name: string) => boolean) {
  const told = new Set<string>();
  return <Given extends Options | undefined>(options: Given): Given => {
    const onNotice = options?.onNotice ?? defaults?.onNotice;
    if (!options || typeof onNotice !== 'function') return options;
    for (const message of complaints(options, defaults ?? options, isAlias)) {
      try {
        if (!told.has(message)) onNotice({ kind: 'warning', message });
      } catch (error) {
        throw asRangefetchError(error);
      }
      told.add(message);
    }
    return options;
  };
}

function* complaints(options: Options, defaults: object, isAlias?: (name: string) => boolean): Generator<string> {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!KNOWN.includes(name) && !isAlias?.(name)) yield unknown(name);
    else if (NETWORK.includes(name) && value !== Reflect.get(defaults, name))
      yield `The option "${name}" is ignored in a downloader's call. Give it to createDownloader.`;
  }
}

function unknown(name: string): string {
  const typed = name.toLowerCase().replace(/[_-]/g, '');
  const isNear = (other: string): boolean => typed.startsWith(other) || (typed.length > 2 && other.startsWith(typed));
  const meant = KNOWN.find((each) => each.toLowerCase() === typed) ?? KNOWN.find((each) => isNear(each.toLowerCase()));
  return `The option ${JSON.stringify(name)} is unknown, and is ignored.${meant ? ` Did you mean "${meant}"?` : ''}`;
}

import { invalidInput } from '../../api/errors.js';
import type { ExtractOptions } from '../../api/options.js';
import { excerpt } from '../../text/printable.js';
import { parseCount } from '../../text/units.js';

const KNOWN = ['stripComponents', 'members', 'keepArchive', 'storeArchive'];

/** The `extract` option, checked and with its defaults. */
export interface Extraction {
  stripComponents: number;
  members: string[];
  keepArchive: boolean;
  storeArchive: boolean;
}

export function extractionOf(given: boolean | ExtractOptions | undefined): Extraction | undefined {
  if (given === undefined || given === false) return undefined;
  const options = given === true ? {} : given;
  if (typeof options !== 'object' || options === null)
    throw invalidInput('extract expects true, or an object of options.');
  const unknown = Object.keys(options).find((name) => !KNOWN.includes(name));
  if (unknown) throw invalidInput(`extract has no option "${excerpt(unknown)}". It takes ${KNOWN.join(', ')}.`);
  const { stripComponents = 0, keepArchive = false, storeArchive = true } = options;
  const members = [options.members ?? []].flat();
  if (members.some((pattern) => typeof pattern !== 'string' || pattern === ''))
    throw invalidInput('members expects a pattern or an array of them, none empty.');
  if (keepArchive && !storeArchive) throw invalidInput('An archive that is not stored cannot be kept.');
  return {
    stripComponents: parseCount(stripComponents, 'stripComponents', 0),
    members: [...new Set(members)].sort(),
    keepArchive,
    storeArchive,
  };
}

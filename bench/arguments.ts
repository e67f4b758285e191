import { parseArgs } from 'node:util';
import { CLIENTS, type Client } from './race/clients.js';
import { PUBLISHED, SUITES, type SuiteName } from './suites/suites.js';

const SUITE_NAMES = Object.keys(SUITES) as SuiteName[];
const DEFAULT_SUITES = SUITE_NAMES.filter((name) => name !== 'million');
const PUBLISHED_SUITES = SUITE_NAMES.filter((name) => PUBLISHED[name]);

export const USAGE = `Usage: npm run bench -- [SUITE...] [flags]

Suites: ${SUITE_NAMES.join(', ')} (default: all but million)

  --only REGEX   run only the rows whose title matches
  --runs N       runs per contender (default: 3 in wire and throttled, else up to 9 within 5 s)
  --clients A,B  race only these of ${CLIENTS.join(', ')}
  --seed TEXT    which links the suite "drawn" draws (default: 1)
  --quick        a sixteenth of every size and count, to try the harness
  --write        run the rows that the manual shows, and update it (${PUBLISHED_SUITES.join(', ')})`;

export interface Settings {
  suites: SuiteName[];
  only: RegExp;
  runs: number | undefined;
  clients: readonly Client[];
  seed: string;
  quick: boolean;
  write: boolean;
  help: boolean;
  /** The command that repeats this benchmark. */
  command: string;
}

export function readArguments(args: string[]): Settings {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      only: { type: 'string' },
      runs: { type: 'string' },
      clients: { type: 'string' },
      seed: { type: 'string' },
      quick: { type: 'boolean' },
      write: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const { only, runs, clients, seed = '1', quick = false, write = false, help = false } = values;
  if (runs !== undefined && !/^[1-9]\d*$/.test(runs)) {
    throw new Error(`--runs expects a whole number of 1 or more, not "${runs}".`);
  }
  if (write && (quick || only || clients)) {
    throw new Error('--write records fixed rows at full size, so it cannot go with --quick, --only or --clients.');
  }
  const [known, usual] = write ? [PUBLISHED_SUITES, PUBLISHED_SUITES] : [SUITE_NAMES, DEFAULT_SUITES];
  return {
    suites: positionals.length > 0 ? positionals.map((name) => oneOf(known, name)) : usual,
    only: new RegExp(only ?? '', 'i'),
    runs: runs === undefined ? undefined : Number(runs),
    clients: clients?.split(',').map((name) => oneOf(CLIENTS, name.trim())) ?? CLIENTS,
    seed,
    quick,
    write,
    help,
    command: `npm run bench -- ${args.join(' ')}`,
  };
}

function oneOf<Name extends string>(names: readonly Name[], given: string): Name {
  const name = names.find((known) => known === given);
  if (!name) throw new Error(`Expected one of ${names.join(', ')}, not "${given}".`);
  return name;
}

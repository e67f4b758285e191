import { type Command, Option } from 'commander';
import type { DownloaderOptions, ExtractOptions, HeaderValues } from '../../api/options.js';
import { IF_EXISTS } from '../../download/settings.js';
import type { ReportOptions } from '../report/reporter.js';
import {
  connections,
  count,
  countOrZero,
  destination,
  duration,
  header,
  oneOf,
  repeated,
  shard,
  single,
  singleOrNone,
  size,
  sizeOrZero,
} from './values.js';

/** What `ENGINE_FLAGS` give. Each has the name of the library's option, but for `header` and `extract`. */
export interface EngineFlags extends Omit<DownloaderOptions, 'headers' | 'extract'>, ExtractOptions {
  header?: HeaderValues;
  extract?: boolean;
}

/** What `INPUT_FLAGS` give. */
export interface InputFlags {
  input?: string;
  base?: string;
  keepDirs?: boolean;
  columns?: string;
  encoding?: string;
  recursive?: boolean;
  expand?: boolean;
  include?: string[];
  exclude?: string[];
}

/** What `addHabitFlags` gives. */
type HabitFlags = Partial<Record<'location' | 'fail' | 'showError' | 'silent', boolean>>;

export interface DownloadFlags extends EngineFlags, InputFlags, HabitFlags, ReportOptions {
  checksum?: string;
  mirror?: string[];
  window?: number;
  hfCache?: boolean;
  failed?: string;
  shard?: string;
  dryRun?: boolean;
  delete?: boolean;
  listName?: string;
  writeLock?: string;
}

export interface CacheFlags extends ReportOptions {
  maxSize?: number;
  unusedFor?: number;
  dryRun?: boolean;
}

export interface FolderFlags extends ReportOptions {
  anyContent?: boolean;
  dryRun?: boolean;
}

export interface Flag {
  group: string;
  syntax: string;
  help: string;
  /** Its `choices` are for completion. */
  parse?: ((text: string, flag: string, earlier: never) => unknown) & { choices?: readonly string[] };
  /** Flags that cannot go with this one, by their camelCase names. */
  conflicts?: readonly string[];
}

/** Any of these makes a batch, even of one URL. */
export const BATCH_ONLY = [
  'input',
  'recursive',
  'include',
  'exclude',
  'keepDirs',
  'hfCache',
  'failed',
  'shard',
  'dryRun',
  'expand',
  'delete',
  'listName',
] as const;

const FILE = group('One file:', [
  ['-o, --output <FILE>', 'save under this name; - is stdout', destination, BATCH_ONLY],
  ['--mirror <URL>', 'another source of the same file; repeats', repeated, BATCH_ONLY],
  ['--tee <FILE>', 'write to stdout and also save, resumably', single, BATCH_ONLY],
  ['--window <SIZE>', 'memory for reordering with -o - (default 64M)', size, ['tee']],
]);

/** The flags that say which files there are, for every command that takes many. */
export const INPUT_FLAGS = group('Many files:', [
  ['-i, --input <LIST>', 'file or URL: links, table, JSON, script; - stdin', single],
  ['--base <URL>', "the folder that a list's relative paths are in", single],
  ['--keep-dirs', "save under each URL's path, below --base if given"],
  ['--columns <MAP>', 'url=TITLE,output=…,checksum=…,size=…; or by number', single],
  ['--encoding <NAME>', "the list's code page, such as shift_jis", single],
  ['-r, --recursive', 'fetch all that is below a folder index', undefined, ['input']],
  ['--expand', 'take {000..127}, {a,b} and [1-5] as many URLs'],
  ['--include <PATTERN>', "take only paths that match, as '*.json'; repeats", repeated],
  ['--exclude <PATTERN>', "leave out paths that match, as 'logs/'; repeats", repeated],
  ['--platform <OS/ARCH>', "which image of oci:// (default: this machine's)", single],
]);

const BATCH = group('Many files:', [
  ['--hf-cache', "save hf:// into the Hub's own cache", undefined, ['input', 'dir', 'failed', 'shard', 'keepDirs']],
  ['--failed <FILE>', 'write the failures as a list for -i', single, ['dryRun']],
  ['--shard <K/N>', 'take only the Kth of N stable shares', shard],
  ['--dry-run', 'show what would be fetched'],
  ['--delete', 'remove saved files that have left the source', undefined, ['hfCache']],
  ['--list-name <NAME>', 'what --delete knows a list by (default: its path)', single],
  ['--write-lock <FILE>', 'write a list for -i that pins every file', single, ['hfCache', 'shard']],
]);

export const CACHE_FLAGS = group('Pruning:', [
  ['--max-size <SIZE>', 'remove the least recently used, down to this', sizeOrZero],
  ['--unused-for <TIME>', 'remove what has not been used for so long, as 30d', duration],
  ['--dry-run', 'show how much would be removed'],
]);

const CHECKSUM = group('Saving:', [['--checksum <VALUE>', 'sha256:HEX, hex, SRI, or a checksum file or URL', single]]);

/** The flags that configure an engine, for every command that downloads. */
export const ENGINE_FLAGS = [
  ...group('Many files:', [['-j, --jobs <N>', 'files at once (default: as many as help)', count]]),
  ...group('Saving:', [
    ['-d, --dir <DIR>', 'save in this folder; it is made if missing', single],
    ['--if-exists <MODE>', 'verify (default), update, skip, overwrite, rename', oneOf(IF_EXISTS)],
    ['--max-size <SIZE>', 'refuse larger files', size],
    ['--no-hash', 'do not hash, unless a checksum is given'],
    ['--no-sync', 'do not wait for the disk before renaming'],
    ['--no-preallocate', 'do not reserve disk space first'],
    ['-c, --continue', 'also carry on a file that curl or wget left'],
    ['--any-content', 'save even a web page in place of the file'],
    ['--require-checksum', 'refuse a file that nothing would verify'],
    ['--cache <DIR>', 'share files by hash (default $RANGEFETCH_CACHE)', singleOrNone],
    ['--offline', 'make no request, and name what is missing'],
  ]),
  ...group('Archives:', [
    ['--extract', 'unpack each archive into a folder of its own'],
    ['--strip-components <N>', 'leave out N leading folders of each member', countOrZero],
    ['--members <PATTERN>', "take only members that match, as 'val/*'; repeats", repeated],
    ['--keep-archive', 'save the archive too', undefined, ['storeArchive']],
    ['--no-store-archive', 'write no archive to disk; a stopped tar starts over'],
  ]),
  ...group('Network:', [
    ['-x, --connections <N>', 'most connections to one host (default 50; 32 a file)', connections],
    ['--limit-rate <SIZE>', 'most bytes a second, over all files', size],
    ['--retries <N>', 'failures in a row to retry (default: up to 15 min)', countOrZero],
    ['--timeout <TIME>', 'silence that fails a try (default 30s, growing)', duration],
    ['--proxy <URL>', "an http, https or socks5 proxy; '' for none"],
    ['-4, --ipv4', 'use IPv4 only', undefined, ['ipv6']],
    ['-6, --ipv6', 'use IPv6 only'],
    ['--http2', 'offer HTTP/2 to HTTPS servers'],
    ['-H, --header <HEADER>', "send 'Name: value'; repeats", header],
    ['-u, --user <USER:PASS>', 'credentials, for Basic or Digest'],
    ['-A, --user-agent <TEXT>', 'the User-Agent header'],
    ['--referer <URL>', 'the Referer header'],
    ['--cookies <FILE>', 'a Netscape cookie file', single],
    ['--netrc-file <FILE>', 'credentials by host (default ~/.netrc)', single],
    ['--no-sign-request', 'ask s3:// and gs:// anonymously'],
    ['--cacert <FILE>', 'trust these certificate authorities (PEM)', single],
    ['--cert <FILE>', 'a client certificate (PEM)', single],
    ['--key <FILE>', 'its private key, if in another file', single],
    ['-k, --insecure', 'accept any server certificate'],
  ]),
];

/** The flags that `runCommand` reads. */
export const REPORT_FLAGS = group('Reporting:', [
  ['--json', 'print JSON Lines events instead of text'],
  ['-q, --quiet', 'print errors only', undefined, ['verbose']],
  ['-v, --verbose', 'also print requests and decisions'],
]);

export const DOWNLOAD_FLAGS = [...FILE, ...INPUT_FLAGS, ...BATCH, ...CHECKSUM, ...ENGINE_FLAGS, ...REPORT_FLAGS];

/** What `-h` shows of a command that has many flags. */
export const MAIN_FLAGS = [
  ...['redis', 'name', 'until-empty'],
  ...['output', 'dir', 'input', 'recursive', 'include', 'checksum', 'extract', 'if-exists', 'dry-run'],
  ...['connections', 'header', 'quiet', 'help'],
];

export function addFlags(command: Command, flags: readonly Flag[]): Command {
  for (const { group, syntax, help, parse, conflicts = [] } of flags) {
    const option = new Option(syntax, help).helpGroup(group).conflicts([...conflicts]);
    if (parse) option.argParser((text, earlier) => parse(text, `--${option.name()}`, earlier as never));
    option.argChoices = parse?.choices && [...parse.choices];
    command.addOption(option);
  }
  return command;
}

/** curl needs these to do what rangefetch always does, so fingers type them. The help gives them one line. */
export function addHabitFlags(command: Command): Command {
  for (const syntax of ['-L, --location', '-f, --fail', '-S, --show-error'])
    command.addOption(new Option(syntax).hideHelp());
  return command.addOption(new Option('-s, --silent').hideHelp().implies({ quiet: true }));
}

export function group(heading: string, rows: [string, string, Flag['parse']?, Flag['conflicts']?][]): Flag[] {
  return rows.map(([syntax, help, parse, conflicts]) => ({ group: heading, syntax, help, parse, conflicts }));
}

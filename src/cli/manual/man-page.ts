import type { Command, Option } from 'commander';
import { VERSION } from '../../api/version.js';
import { EXIT } from '../exit-codes.js';
import { flagsOf, flatten, pathOf, spellingsOf, valueOfFlag } from './outline.js';

const EXIT_MEANINGS: Record<keyof typeof EXIT, string> = {
  done: 'Every file was saved, or was already there.',
  unexpected: 'An unexpected error, which may be a bug.',
  usage: 'A flag, URL, list or other file of yours cannot be used.',
  refused: 'The server refused, or its answers cannot be made into the file.',
  network: 'A network or TLS failure.',
  checksum: 'A wrong checksum or size.',
  disk: 'The disk is full or failing, or the file is over --max-size.',
  exists: 'The destination holds another file.',
  someFailed: 'Some entries of a batch failed.',
  archive: 'An archive cannot be unpacked.',
};

const DESCRIPTION = [
  'rangefetch opens as many connections as help, and gives a file its name only once it is whole, hashed and on disk.',
  'However it is stopped, the same command carries on.',
  'The full manual is in the docs folder of the package.',
];

const FILES: [string, string][] = [
  ['NAME.partial', 'The bytes of an unfinished download.'],
  ['NAME.partial.resume', 'Which of them are in place.'],
  ['NAME.partial.lock', 'Its lock, where the kernel has none to give.'],
  ['DIR/.rangefetch/', 'The journal of the batches that were saved in DIR.'],
];

export function manPage(program: Command, examples: readonly string[]): string {
  const name = program.name();
  const flags = flagsOf(program);
  const commands = flatten(program).filter((command) => command.commands.length === 0);
  const exits = Object.entries(EXIT_MEANINGS).map(([key, meaning]) => [`${EXIT[key as keyof typeof EXIT]}`, meaning]);
  return [
    `.TH ${name.toUpperCase()} 1 "" "${name} ${VERSION}"`,
    '.nh',
    '.ad l',
    '.SH NAME',
    `${name} \\- ${roff(
      program
        .description()
        .replace(/^./, (letter) => letter.toLowerCase())
        .replace(/\.$/, ''),
    )}`,
    '.SH SYNOPSIS',
    ...unfilled(`${name} ${program.usage()}`.split(/\n\s*/)),
    '.SH DESCRIPTION',
    ...DESCRIPTION.map(roff),
    '.SH OPTIONS',
    ...[...new Set(flags.map((flag) => flag.helpGroupHeading))].flatMap((heading) => [
      ...(heading ? [`.SS ${roff(heading.replace(/:$/, ''))}`] : []),
      ...flags.filter((flag) => flag.helpGroupHeading === heading).flatMap(flagItem),
    ]),
    '.SH COMMANDS',
    ...commands.flatMap((command) => commandSection(command, flags)),
    '.SH EXIT STATUS',
    ...[...exits, ['128+N', 'Stopped by signal N.']].flatMap(boldItem),
    '.SH FILES',
    ...FILES.flatMap(boldItem),
    '.SH EXAMPLES',
    ...unfilled(examples),
    '',
  ].join('\n');
}

/** Flags that mean what they do for a download are only named. */
function commandSection(command: Command, described: Option[]): string[] {
  const isShared = (flag: Option): boolean =>
    described.some(({ long, description }) => long === flag.long && description === flag.description);
  const own = flagsOf(command).filter(({ long }) => long !== '--help');
  const shared = own.filter(isShared).map((flag) => bold(`--${flag.name()}`));
  return [
    `.SS "${roff(`${pathOf(command).join(' ')} ${command.usage()}`)}"`,
    roff(`${command.description().replace(/^./, (letter) => letter.toUpperCase())}.`),
    ...own.filter((flag) => !isShared(flag)).flatMap(flagItem),
    ...(shared.length > 0 ? ['.PP', 'As above:', `${shared.join(',\n')}.`] : []),
  ];
}

function flagItem(flag: Option): string[] {
  const value = valueOfFlag(flag);
  const placeholder = value ? ` \\fI${roff(value.placeholder)}\\fR` : '';
  return ['.TP', spellingsOf(flag).map(bold).join(', ') + placeholder, roff(flag.description)];
}

function boldItem([term = '', text = '']: string[]): string[] {
  return ['.TP', bold(term), roff(text)];
}

function unfilled(lines: readonly string[]): string[] {
  return ['.nf', ...lines.map(roff), '.fi'];
}

function bold(text: string): string {
  return `\\fB${roff(text)}\\fR`;
}

/** Left alone, hyphens and quotes would be typeset as ones that a shell does not take. */
function roff(text: string): string {
  const escapes: Record<string, string> = { '\\': '\\e', '-': '\\-', "'": '\\(aq', '`': '\\(ga', '~': '\\(ti' };
  const byNumber = (character: string): string =>
    `\\[u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}]`;
  return text
    .replace(/[\\'`~-]|[^ -~]/g, (character) => escapes[character] ?? byNumber(character))
    .replace(/^\./, '\\&.');
}

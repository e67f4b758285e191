// What completion and the man page read from a command, which is what its help shows.
import type { Command, Option } from 'commander';

/** What a shell can offer for a value: paths, fixed words, or nothing. */
export type Offer = 'files' | 'folders' | readonly string[];

const OFFERS: Record<string, Offer> = { FILE: 'files', LIST: 'files', VALUE: 'files', DIR: 'folders' };

/** The command and all below it, parents first. */
export function flatten(command: Command): Command[] {
  return [command, ...command.commands.flatMap(flatten)];
}

/** The words that lead to a command, starting with the program's name. */
export function pathOf(command: Command): string[] {
  return [...(command.parent ? pathOf(command.parent) : []), command.name()];
}

export function flagsOf(command: Command): Option[] {
  return command.createHelp().visibleOptions(command);
}

export function spellingsOf({ short, long }: Option): string[] {
  return [short, long].filter((spelling) => spelling !== undefined);
}

/** Undefined if the flag takes no value. */
export function valueOfFlag({ flags, argChoices }: Option): { placeholder: string; offer: Offer } | undefined {
  const placeholder = /^[^<]*<(.+)>/.exec(flags)?.[1];
  return placeholder === undefined ? undefined : { placeholder, offer: argChoices ?? OFFERS[placeholder] ?? [] };
}

export function argumentOffer({ registeredArguments: [argument] }: Command): Offer {
  return argument?.argChoices ?? OFFERS[argument?.name() ?? ''] ?? [];
}

/** Quotes text for bash or zsh. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

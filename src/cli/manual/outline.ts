import type { Argument, Command, Option } from 'commander';

/** What a shell can offer for a value: paths, fixed words, or nothing. */
export type Offer = 'files' | 'folders' | readonly string[];

export interface FlagOutline {
  short: string | undefined;
  long: string;
  /** Absent if the flag takes no value. */
  value: { placeholder: string; offer: Offer } | undefined;
  help: string;
  group: string;
}

/** A command as its help shows it. Completion and the man page are made from these alone. */
export interface CommandOutline {
  /** The words that lead to it, starting with the program's name. */
  path: string[];
  name: string;
  summary: string;
  /** Each way to call it, without its path. */
  usages: string[];
  flags: FlagOutline[];
  /** For its arguments. */
  offer: Offer;
  commands: CommandOutline[];
}

const OFFERS: Record<string, Offer> = { FILE: 'files', LIST: 'files', VALUE: 'files', DIR: 'folders' };

export function outlineOf(command: Command, parents: string[] = []): CommandOutline {
  const path = [...parents, command.name()];
  const [argument] = command.registeredArguments;
  return {
    path,
    name: command.name(),
    summary: command.description(),
    usages: command.usage().split(new RegExp(`\\n *${path[0]} `)),
    flags: command.createHelp().visibleOptions(command).map(flagOutline),
    offer: argument ? offerFor(argument, argument.name()) : [],
    commands: command.commands.map((inner) => outlineOf(inner, path)),
  };
}

/** The command and all below it, parents first. */
export function flatten(command: CommandOutline): CommandOutline[] {
  return [command, ...command.commands.flatMap(flatten)];
}

export function spellingsOf({ short, long }: FlagOutline): string[] {
  return short ? [short, long] : [long];
}

/** Quotes text for bash or zsh. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function flagOutline(option: Option): FlagOutline {
  const placeholder = /^[^<]*<(.+)>/.exec(option.flags)?.[1];
  return {
    short: option.short,
    long: option.long ?? option.flags,
    value: placeholder === undefined ? undefined : { placeholder, offer: offerFor(option, placeholder) },
    help: option.description,
    group: option.helpGroupHeading?.replace(/:$/, '') ?? '',
  };
}

function offerFor({ argChoices }: Option | Argument, placeholder: string): Offer {
  return argChoices ?? OFFERS[placeholder] ?? [];
}

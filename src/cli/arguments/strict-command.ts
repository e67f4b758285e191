import { Command, CommanderError, Option, type ParseOptionsResult } from 'commander';
import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { stderr, stdout } from '../report/output.js';
import { didYouMean } from './did-you-mean.js';
import { MAIN_FLAGS } from './flags.js';
import { foreignFlagHint, splitFlagHint } from './foreign-flags.js';

/** A command that throws its usage errors instead of printing them, and never quotes a flag's value in one. */
export class StrictCommand extends Command {
  constructor(name?: string) {
    super(name);
    this.exitOverride()
      .configureHelp({
        // A flag's own text names its choices.
        optionDescription: ({ description }) => description,
        subcommandTerm: (command) => `${command.name()} ${command.usage().replace(/^\[(flags|options)\] ?/, '')}`,
      })
      .configureOutput({
        writeOut: (text) => stdout.write(text),
        writeErr: (text) => stderr.write(text),
        outputError: () => {},
      });
  }

  override createCommand(name?: string): Command {
    return new StrictCommand(name);
  }

  override parseOptions(args: string[]): ParseOptionsResult {
    const hint = this.#downloads ? splitFlagHint(args) : undefined;
    if (hint) throw invalidInput('-s and -k take no value.', hint);
    const parsed = super.parseOptions(args);
    if (parsed.unknown.includes('-h') && !parsed.unknown.includes('--help')) this.briefly();
    return parsed;
  }

  /** Cuts the help down to the main flags, if there are many. */
  briefly(): this {
    const all = this.createHelp().visibleOptions(this);
    if (all.length <= MAIN_FLAGS.length) return this;
    const main = MAIN_FLAGS.flatMap((name) => all.filter((option) => option.name() === name)).map(
      ({ flags, description }) => new Option(flags, description).helpGroup('Main flags (--help lists all):'),
    );
    return this.configureHelp({ ...this.configureHelp(), visibleOptions: () => main });
  }

  /** Commander calls this. Its own version prints the whole argument, as in `--usr=name:password`. */
  unknownOption(argument: string): never {
    const flag = /^--[\w-]*|^-n[cvp]$|^-./su.exec(argument)?.[0] ?? '-';
    const known = this.createHelp()
      .visibleOptions(this)
      .flatMap((option) => option.long ?? []);
    if (known.includes(flag) && argument.startsWith(`${flag}=`)) throw invalidInput(`${flag} takes no value.`);
    const hint = (this.#downloads ? foreignFlagHint(argument) : undefined) ?? didYouMean(flag, known);
    throw invalidInput(`Unknown flag ${excerpt(flag)}.`, hint ?? 'Add --help to list the flags.');
  }

  /** Likewise. The word in a command's place may be a URL with a password. */
  unknownCommand(): never {
    const known = this.commands.map((command) => command.name());
    throw invalidInput('Unknown command.', didYouMean(this.args[0] ?? '', known) ?? `Use one of ${known.join(', ')}.`);
  }

  get #downloads(): boolean {
    return this.options.some(({ long }) => long === '--connections');
  }
}

/** Puts commander's errors in the words and form of all others. */
export function usageErrorOf(error: unknown): unknown {
  if (!(error instanceof CommanderError)) return error;
  const [problem = '', suggestion] = error.message.replace(/^error: /, '').split('\n');
  const sentence = problem
    .replace(/option '(?:-\w, )?(--[\w-]+)(?:[^\w'-][^']*)?'/g, '$1')
    .replace(/argument missing$/, 'needs a value')
    .replace(/^[a-z]/, (letter) => letter.toUpperCase())
    .replace(/\.?$/, '.');
  return invalidInput(sentence, suggestion?.replace(/^\((.*)\)$/, '$1'));
}

import { Argument, type Command, CommanderError, Option } from 'commander';
import { invalidInput } from '../api/errors.js';
import { VERSION } from '../api/version.js';
import { executableAssets } from '../system/platform.js';
import {
  addFlags,
  addHabitFlags,
  CACHE_FLAGS,
  type CacheFlags,
  DOWNLOAD_FLAGS,
  type DownloadFlags,
  type FolderFlags,
  REPORT_FLAGS,
} from './arguments/flags.js';
import { QUEUE_COMMANDS, type QueueFlags } from './arguments/queue-flags.js';
import { StrictCommand, usageErrorOf } from './arguments/strict-command.js';
import { assertUrls } from './arguments/urls.js';
import { oneOf } from './arguments/values.js';
import { download } from './commands/download.js';
import { EXIT } from './exit-codes.js';
import { bashCompletion } from './manual/bash.js';
import { fishCompletion } from './manual/fish.js';
import { manPage } from './manual/man-page.js';
import { zshCompletion } from './manual/zsh.js';
import { stdout } from './report/output.js';
import { runCommand } from './run-command.js';

const COMPLETIONS = { bash: bashCompletion, zsh: zshCompletion, fish: fishCompletion };

const EXAMPLES = [
  'rangefetch https://example.com/os.iso --checksum SHA256SUMS',
  "rangefetch hf://acme/model --include '*.safetensors'",
  'rangefetch s3://bucket/prefix/ -d data --if-exists update --delete',
  'rangefetch https://example.com/data.tar.gz --extract',
  'rangefetch -i files.csv -d data --failed failed.jsonl',
  'rangefetch -r https://example.com/pub/release-7/',
];

const AFTER_HELP = `
Examples:
  ${EXAMPLES.slice(0, 2).join('\n  ')}
curl's -L, -f and -S are accepted for habit, and -s is -q.`;

/** Runs a command line and sets the exit code. */
export async function runProgram(args: string[]): Promise<void> {
  const program = createProgram();
  try {
    if (args.length === 0) program.briefly().help({ error: true });
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    const wasHelp = error instanceof CommanderError && /^commander\.(help|version)/.test(error.code);
    if (wasHelp) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
    else await runCommand({}, () => Promise.reject(usageErrorOf(error)));
  }
}

/** The commands for folders and queues load their code in their actions, so that a download does not pay for it. */
export function createProgram(): StrictCommand {
  const program: StrictCommand = new StrictCommand('rangefetch')
    .usage('[flags] URL...\n       rangefetch [flags] -i LIST\n       rangefetch COMMAND [flags]')
    .description('Download files in parallel, resumably, and verify them.')
    .argument('[URL...]')
    .enablePositionalOptions()
    .helpCommand('help [COMMAND]', 'print the help of a command')
    .hook('preSubcommand', refuseFlagsBeforeCommand)
    .addHelpText('after', AFTER_HELP)
    .action((urls: string[], flags: DownloadFlags) =>
      runCommand(flags, (context) => {
        assertUrls(urls, flags, program);
        return download(urls, flags, context);
      }),
    );
  addHabitFlags(addFlags(program, DOWNLOAD_FLAGS))
    .optionsGroup('Reporting:')
    .version(VERSION, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print help: -h the main flags, --help all');

  addFolderCommand(program, 'status', 'show what is finished, partial and failed');
  addFolderCommand(program, 'verify', 'hash finished files against the journal').option(
    '--any-content',
    'do not report web pages that are saved as other files',
  );
  addFolderCommand(program, 'clean', 'remove leftovers that no process holds').option(
    '--dry-run',
    'show what would be removed',
  );
  addCacheCommand(program);
  addQueueCommands(program);
  addManualCommands(program);
  return program;
}

function addCacheCommand(program: Command): void {
  const command = program
    .command('cache')
    .description("show a cache's size, or prune it")
    .usage('[flags] [DIR]')
    .argument('[DIR]', 'the cache (default $RANGEFETCH_CACHE)')
    .addOption(new Option('--cache <DIR>').hideHelp())
    .action((dir: string | undefined, flags: CacheFlags & { cache?: string }) =>
      runCommand(flags, async (context) =>
        (await import('./commands/cache.js')).cache(dir ?? flags.cache, flags, context),
      ),
    );
  addFlags(command, [...CACHE_FLAGS, ...REPORT_FLAGS]);
}

function addQueueCommands(program: Command): void {
  const queue = program
    .command('queue')
    .description('share a batch among machines, through Redis')
    .usage('add|work|status|retry')
    .helpCommand(false);
  for (const { name, summary, flags } of QUEUE_COMMANDS) {
    const command: Command = queue
      .command(name)
      .description(summary)
      .usage('[flags]')
      .action(() => {
        const given = { ...command.opts<QueueFlags>(), urls: command.args };
        return runCommand(given, async (context) => (await import('./commands/queue.js'))[name](given, context));
      });
    if (name === 'add') command.argument('[URL...]').usage('[flags] -i LIST | ADDRESS...');
    addFlags(command, flags);
  }
}

function addManualCommands(program: Command): void {
  const shells = Object.keys(COMPLETIONS);
  const parseShell = (text: string): string => oneOf(shells)(text, 'completion', undefined);
  program
    .command('completion')
    .description("print a script for the shell's Tab key")
    .usage(shells.join('|'))
    .addArgument(new Argument('<SHELL>').choices(shells).argParser(parseShell))
    .action((shell: keyof typeof COMPLETIONS) => stdout.write(COMPLETIONS[shell](program)));
  program
    .command('man')
    .description('print the man page, for "man -l -"')
    .usage('[flags]')
    .action(() => stdout.write(manPage(program, EXAMPLES)));
  // An executable is copied alone, so it carries its notices.
  const assets = executableAssets();
  if (!assets) return;
  program
    .command('licenses')
    .description('print the licences of the software in this executable')
    .usage('[flags]')
    .action(() => stdout.write(String(Buffer.from(assets.getAsset('LICENSES.txt')))));
}

function addFolderCommand(program: Command, name: 'status' | 'verify' | 'clean', summary: string): Command {
  const command = program
    .command(name)
    .description(summary)
    .usage('[flags] [DIR]')
    .argument('[DIR]', 'the folder that was downloaded to', '.')
    .action((dir: string, flags: FolderFlags) =>
      runCommand(flags, async (context) => (await import('./commands/folder.js'))[name](dir, flags, context)),
    );
  return addFlags(command, REPORT_FLAGS);
}

// The command would never see them, and `-d data clean` must not clean the current folder.
function refuseFlagsBeforeCommand(program: Command, command: Command): void {
  if (program.options.some((option) => program.getOptionValueSource(option.attributeName()) === 'cli')) {
    throw invalidInput(`Flags go after "${command.name()}".`, `See rangefetch ${command.name()} --help.`);
  }
}

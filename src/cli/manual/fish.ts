import { type CommandOutline, type FlagOutline, flatten, type Offer } from './outline.js';

export function fishCompletion(program: CommandOutline): string {
  const { name } = program;
  const commands = flatten(program);
  const paths = commands.map(({ path }) => path.join('/'));
  return `# Completion for ${name} in fish.
function __${name}_in
    set -l path ${name}
    for word in (commandline -opc)[2..]
        contains -- $path/$word ${paths.slice(1).join(' ')}; or break
        set path $path/$word
    end
    test $path = $argv[1]
end

complete -c ${name} -f
${commands.flatMap(rulesOf).join('\n')}
`;
}

function rulesOf({ path, flags, commands, offer }: CommandOutline): string[] {
  const isHere = `__${path[0]}_in ${path.join('/')}`;
  const isNextWord = `${isHere}; and test (count (commandline -opc)) = ${path.length}`;
  const rule = (condition: string, rest: string): string => `complete -c ${path[0]} -n ${quote(condition)} ${rest}`;
  return [
    ...commands.map(({ name, summary }) => rule(isNextWord, `-a ${name} -d ${quote(summary)}`)),
    ...(offer.length > 0 ? [rule(isHere, offerOf(offer))] : []),
    ...flags.map((flag) => rule(isHere, flagOf(flag))),
  ];
}

function flagOf({ short, long, value, help }: FlagOutline): string {
  const parts = [short && `-s ${short.slice(1)}`, `-l ${long.slice(2)}`, value && `-r ${offerOf(value.offer)}`];
  return [...parts.filter(Boolean), `-d ${quote(help)}`].join(' ');
}

function offerOf(offer: Offer): string {
  if (offer === 'files') return '-F';
  return `-f -a ${quote(offer === 'folders' ? '(__fish_complete_directories)' : offer.join(' '))}`;
}

function quote(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}

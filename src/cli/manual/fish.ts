import type { Command, Option } from 'commander';
import { argumentOffer, flagsOf, flatten, type Offer, pathOf, valueOfFlag } from './outline.js';

export function fishCompletion(program: Command): string {
  const name = program.name();
  const commands = flatten(program);
  const paths = commands.map((command) => pathOf(command).join('/'));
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

function rulesOf(command: Command): string[] {
  const path = pathOf(command);
  const offer = argumentOffer(command);
  const isHere = `__${path[0]}_in ${path.join('/')}`;
  const isNextWord = `${isHere}; and test (count (commandline -opc)) = ${path.length}`;
  const rule = (condition: string, rest: string): string => `complete -c ${path[0]} -n ${quote(condition)} ${rest}`;
  return [
    ...command.commands.map((inner) => rule(isNextWord, `-a ${inner.name()} -d ${quote(inner.description())}`)),
    ...(offer.length > 0 ? [rule(isHere, offerOf(offer))] : []),
    ...flagsOf(command).map((flag) => rule(isHere, flagOf(flag))),
  ];
}

function flagOf(flag: Option): string {
  const value = valueOfFlag(flag);
  const parts = [flag.short && `-s ${flag.short.slice(1)}`, `-l ${flag.name()}`, value && `-r ${offerOf(value.offer)}`];
  return [...parts.filter(Boolean), `-d ${quote(flag.description)}`].join(' ');
}

function offerOf(offer: Offer): string {
  if (offer === 'files') return '-F';
  return `-f -a ${quote(offer === 'folders' ? '(__fish_complete_directories)' : offer.join(' '))}`;
}

function quote(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}

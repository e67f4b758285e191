import type { Command, Option } from 'commander';
import { argumentOffer, flagsOf, flatten, type Offer, pathOf, quote, spellingsOf, valueOfFlag } from './outline.js';

/** It can be sourced, or saved as `_rangefetch` in a folder of `$fpath`. */
export function zshCompletion(program: Command): string {
  const main = functionName(program);
  return `#compdef ${program.name()}

${flatten(program).map(functionOf).join('\n\n')}

if [[ $funcstack[1] == ${main} ]]; then ${main} "$@"; else compdef ${main} ${program.name()}; fi
`;
}

function functionName(command: Command): string {
  return `_${pathOf(command).join('_')}`;
}

function functionOf(command: Command): string {
  const { commands } = command;
  const handOvers = commands.map(
    (inner) =>
      `  if ((CURRENT > 2)) && [[ $words[2] == ${inner.name()} ]]; then\n` +
      `    shift words; ((CURRENT--)); ${functionName(inner)}; return\n  fi`,
  );
  const described = commands.map((inner) => quote(`${inner.name()}:${inner.description()}`));
  const specs = [
    ...flagsOf(command).flatMap(specsOf),
    ...(commands.length > 0 ? ['1:command:{_describe command subcommands}'] : []),
    `*:argument:${actionOf(argumentOffer(command))}`,
  ];
  return [
    `${functionName(command)}() {`,
    ...handOvers,
    ...(commands.length > 0 ? [`  local -a subcommands=(${described.join(' ')})`] : []),
    `  _arguments -s ${specs.map((spec) => `\\\n    ${quote(spec)}`).join(' ')}`,
    '}',
  ].join('\n');
}

function specsOf(flag: Option): string[] {
  const value = valueOfFlag(flag);
  return spellingsOf(flag).map((spelling) => {
    if (!value) return `${spelling}[${escaped(flag.description)}]`;
    const joint = spelling.startsWith('--') ? '=' : '+';
    return `*${spelling}${joint}[${escaped(flag.description)}]:${escaped(value.placeholder)}:${actionOf(value.offer)}`;
  });
}

function actionOf(offer: Offer): string {
  if (typeof offer === 'string') return offer === 'files' ? '_files' : '_files -/';
  return `(${offer.join(' ')})`;
}

function escaped(text: string): string {
  return text.replace(/[\\[\]:]/g, '\\$&');
}

import { type CommandOutline, type FlagOutline, flatten, type Offer, quote, spellingsOf } from './outline.js';

/** It can be sourced, or saved as `_rangefetch` in a folder of `$fpath`. */
export function zshCompletion(program: CommandOutline): string {
  const main = functionName(program);
  return `#compdef ${program.name}

${flatten(program).map(functionOf).join('\n\n')}

if [[ $funcstack[1] == ${main} ]]; then ${main} "$@"; else compdef ${main} ${program.name}; fi
`;
}

function functionName({ path }: CommandOutline): string {
  return `_${path.join('_')}`;
}

function functionOf(command: CommandOutline): string {
  const { commands, flags, offer } = command;
  const handOvers = commands.map(
    (inner) =>
      `  if ((CURRENT > 2)) && [[ $words[2] == ${inner.name} ]]; then\n` +
      `    shift words; ((CURRENT--)); ${functionName(inner)}; return\n  fi`,
  );
  const described = commands.map(({ name, summary }) => quote(`${name}:${summary}`));
  const specs = [
    ...flags.flatMap(specsOf),
    ...(commands.length > 0 ? ['1:command:{_describe command subcommands}'] : []),
    `*:argument:${actionOf(offer)}`,
  ];
  return [
    `${functionName(command)}() {`,
    ...handOvers,
    ...(commands.length > 0 ? [`  local -a subcommands=(${described.join(' ')})`] : []),
    `  _arguments -s ${specs.map((spec) => `\\\n    ${quote(spec)}`).join(' ')}`,
    '}',
  ].join('\n');
}

function specsOf(flag: FlagOutline): string[] {
  const { value, help } = flag;
  return spellingsOf(flag).map((spelling) => {
    if (!value) return `${spelling}[${escaped(help)}]`;
    const joint = spelling.startsWith('--') ? '=' : '+';
    return `*${spelling}${joint}[${escaped(help)}]:${escaped(value.placeholder)}:${actionOf(value.offer)}`;
  });
}

function actionOf(offer: Offer): string {
  if (typeof offer === 'string') return offer === 'files' ? '_files' : '_files -/';
  return `(${offer.join(' ')})`;
}

function escaped(text: string): string {
  return text.replace(/[\\[\]:]/g, '\\$&');
}

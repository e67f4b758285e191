import { invalidInput } from '../../api/errors.js';
import { quoted } from '../url.js';

const FIELDS = ['url', 'output', 'checksum', 'size'] as const;

export type ChosenField = (typeof FIELDS)[number];

/** The titles or numbers that the user gave for each field. An empty one means that the field has no column. */
export type Choices = Partial<Record<ChosenField, string[]>>;

/** Reads `url=Link,output=2,size=`. A title may hold commas, and a field may repeat for rows of several files. */
export function choicesOf(text: string): Choices {
  const choices: Choices = {};
  for (const pair of String(text).split(/,(?=\s*\w+\s*=)/)) {
    const [, name = '', column = ''] = /^\s*(\w+)\s*=(.*)$/s.exec(pair) ?? [];
    const field = FIELDS.find((known) => known === name.toLowerCase());
    if (!field || (field === 'url' && !column.trim())) {
      const hint = `The fields are ${FIELDS.join(', ')}. A column is a title, or a number from 1.`;
      throw invalidInput(`--columns expects FIELD=COLUMN, not ${quoted(pair)}.`, hint);
    }
    choices[field] = [...(choices[field] ?? []), column.trim()];
  }
  return choices;
}

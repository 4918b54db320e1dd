// CodeMirror, set up for the rule language.

import { autocompletion } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import type { Predicate } from "tabulog";
import { complete } from "./completion";

const TOKENS: [RegExp, string | null][] = [
  [/^%.*/, "comment"],
  [/^0'\\?.|^\d[\w]*(\.\d+([eE][-+]?\d+)?)?/, "number"],
  [/^(['"`])(\\x\w+\\|\\.|(?!\1).)*\1?/, "string"],
  [/^[\p{Lu}_][\p{L}\p{N}_]*/u, "variableName"],
  [/^(not|tnot|is|table|untabled|dynamic|as|mod|rem)\b|^(:-|-->|\\\+|\*?->|!(?!=))/, "keyword"],
  [/^\p{L}[\p{L}\p{N}_]*(?=[({])/u, "propertyName"],
  [/^\p{L}[\p{L}\p{N}_]*/u, null],
];

/** In Soufflé's language `%` is an operator, and a capital does not make a variable. */
const SOUFFLE_TOKENS: [RegExp, string | null][] = [
  [/^\/\/.*/, "comment"],
  [/^\d\w*(\.\d+)?/, "number"],
  [/^"(\\.|[^"])*"?/, "string"],
  [/^(:-|<:|!(?!=))/, "keyword"],
  [/^[\w$?]+(\.[\w?]+)*(?=\()/, "propertyName"],
  [/^[\w$?]+(\.[\w?]+)*/, null],
];
const SOUFFLE_DIRECTIVE =
  /^(\.(decl|type|input|output|printsize|limitsize|comp|init|override|functor|pragma|plan|include|once)|#(include|define|undef|if|ifdef|ifndef|elif|else|endif|pragma))\b/;

const language = StreamLanguage.define({
  startState: () => ({ inComment: false, isSouffle: false }),
  languageData: { commentTokens: { line: "%" } },
  token(stream, state) {
    if (state.inComment || stream.match("/*")) {
      state.inComment = !stream.match(/^.*?\*\//);
      if (state.inComment) stream.skipToEnd();
      return "comment";
    }
    const startsLine = stream.pos <= stream.string.search(/\S/);
    if (startsLine && stream.match(/^\/\/.*/)) return "comment";
    if ((startsLine || state.isSouffle) && stream.match(SOUFFLE_DIRECTIVE)) {
      state.isSouffle = true;
      return "keyword";
    }
    const found = (state.isSouffle ? SOUFFLE_TOKENS : TOKENS).find(([pattern]) => stream.match(pattern));
    if (!found) stream.next();
    return found?.[1] ?? null;
  },
});

const colours = HighlightStyle.define([
  { tag: tags.comment, color: "var(--muted)" },
  { tag: tags.number, color: "var(--number)" },
  { tag: tags.string, color: "var(--good)" },
  { tag: tags.variableName, color: "var(--variable)" },
  { tag: tags.keyword, color: "var(--keyword)" },
  { tag: tags.propertyName, color: "var(--accent)" },
]);

const theme = EditorView.theme({
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mono)", lineHeight: "1.6" },
  ".cm-content": { caretColor: "var(--text)" },
  ".cm-gutters": { background: "var(--surface)", color: "var(--muted)", border: "none" },
  ".cm-activeLine": { background: "var(--hover)" },
  ".cm-placeholder": { color: "var(--muted)" },
  ".cm-tooltip": { background: "var(--surface)", border: "1px solid var(--border)", borderRadius: "6px" },
  ".cm-tooltip.cm-tooltip-autocomplete > ul": { fontFamily: "var(--mono)", maxWidth: "min(520px, 90vw)" },
  ".cm-completionInfo p": { margin: "0 0 6px" },
  ".cm-completionInfo .example": { color: "var(--muted)", whiteSpace: "pre-wrap" },
  ".cm-diagnostic": { whiteSpace: "pre-wrap" },
});

/** What the rule editor and the goal's box share. Tab is left alone, so that it moves the focus. */
export function common(label: string, predicates: () => Predicate[]): Extension {
  return [
    language,
    syntaxHighlighting(colours),
    theme,
    history(),
    bracketMatching(),
    autocompletion({
      override: [(context) => complete(context, predicates())],
      icons: false,
      selectOnOpen: false,
    }),
    keymap.of([...defaultKeymap, ...historyKeymap]),
    EditorView.lineWrapping,
    EditorView.contentAttributes.of({ "aria-label": label }),
  ];
}

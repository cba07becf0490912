// The reader's own questions: why a node ranks where it does, and what a plan reaches. It draws nothing.
// A new result never asks one again, so an answer holds still while it is read.

import { get, post } from "./api.js";

/** Keeps one question at the worker. Of those that are asked meanwhile, only the last follows it. */
class Inquiry {
  isOpen = false;
  pending = false;
  answer = null;
  error = null;
  #next = null;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** `accept` gets the answer, unless another question has overtaken it or the inquiry was closed. */
  async ask(question, accept = () => {}) {
    this.#next = { question, accept };
    this.isOpen = true;
    this.onChange();
    if (this.pending) return;
    this.pending = true;
    while (this.#next) {
      const asked = this.#next;
      const outcome = await asked.question().then(
        (answer) => ({ answer, error: null }),
        (error) => ({ answer: null, error }),
      );
      if (asked !== this.#next) continue;
      this.#next = null;
      Object.assign(this, outcome, { answeredAt: Date.now() });
      if (outcome.answer) asked.accept(outcome.answer);
    }
    this.pending = false;
    this.onChange();
  }

  close() {
    this.isOpen = false;
    this.answer = this.error = this.#next = null;
    this.onChange();
  }
}

export class Questions {
  sought = "";
  /** A map from node to "pin" or "exclude". */
  marks = new Map();

  constructor(watch) {
    this.watch = watch;
    this.lookup = new Inquiry(watch.onChange);
    this.plan = new Inquiry(watch.onChange);
  }

  /** `name` is an id or a label. */
  lookUp(name = this.sought) {
    const { watch } = this;
    this.sought = name;
    this.lookup.ask(
      () => get("node", { ...watch.scope, node: name }, watch.signal),
      (report) => {
        watch.noteLabels([report, ...report.overlaps]);
        watch.pick(report.node, { evenIfNoSeed: true });
      },
    );
  }

  /** Sets a node's mark, or takes it off if the node has it. */
  toggle(node, mark) {
    if (this.marks.get(node) === mark) this.marks.delete(node);
    else this.marks.set(node, mark);
    this.tryPlan();
  }

  tryPlan() {
    this.plan.ask(
      () => this.#compare(),
      ({ plan }) => this.watch.noteLabels(plan.influencers),
    );
  }

  dropPlan() {
    this.marks.clear();
    this.plan.close();
  }

  /** The result's own spread is of the samples that chose its seeds, or of MIA, so its seeds are scored as the plan's are. */
  async #compare() {
    const { scope, signal, result } = this.watch;
    const ranking = result.influencers.map(({ node }) => node);
    const marked = (mark) => [...this.marks.keys()].filter((node) => this.marks.get(node) === mark);
    const [include, exclude] = [marked("pin"), marked("exclude")];
    const k = Math.max(ranking.length - include.length, 0);
    const plan = await post("plan", scope, { include, exclude, k, compare: true }, signal);
    return { plan, pinned: include.filter((node) => !plan.unknown.includes(node)), ranking };
  }
}

import { Observable } from '../shared/watch.ts';

export interface NoticeAction {
  label: string;
  run(): unknown;
}

export interface Notice {
  /** Without one, it is neutral. */
  tone?: 'bad' | 'warn';
  title: string;
  paragraphs?: string[];
  /** Numbered, in a fixed-width font. */
  steps?: string[];
  /** Choosing one also dismisses the notice. */
  actions?: NoticeAction[];
}

const NOTICE_LIMIT = 5;

/** What the user has to be told. A notice replaces the earlier one on the same topic. */
export class Notices extends Observable {
  readonly byTopic = new Map<string, Notice>();

  post(topic: string, notice: Notice): void {
    this.byTopic.set(topic, notice);
    if (this.byTopic.size > NOTICE_LIMIT) this.byTopic.delete(this.byTopic.keys().next().value!);
    this.changed();
  }

  dismiss(topic: string): void {
    if (this.byTopic.delete(topic)) this.changed();
  }
}

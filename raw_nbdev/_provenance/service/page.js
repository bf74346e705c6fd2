"use strict";
// Text from a file, a record or the server enters the page through textContent alone.

const byId = (id) => document.getElementById(id);

// For each outcome: its tone, its symbol, a headline, and what it means.
const VERDICTS = {
  ours: [
    "found",
    "✓",
    "Yes, our AI made this picture",
    "It carries our mark, and matches our record of the picture or a part of it. Very small edits can go unseen.",
  ],
  altered: [
    "warning",
    "!",
    "Our AI made this picture, but it has been changed",
    "It carries our mark, but some of it differs from our record.",
  ],
  copied: [
    "danger",
    "≠",
    "Our mark is here, but this is not our picture",
    "The mark belongs to a picture that looks different. It may have been copied onto this one.",
  ],
  unverified: [
    "warning",
    "?",
    "Our mark is here, but we cannot confirm the picture",
    "The mark leads to no record that we can read. Our AI may have made it, or the mark may have been copied.",
  ],
  marked: [
    "found",
    "✓",
    "This picture carries our mark",
    "That suggests that our AI made it, or a part of it. A mark can also be copied onto another picture.",
  ],
  unmarked: [
    "plain",
    "–",
    "No mark found",
    "This does not prove that the picture is real. Another AI may have made it, or editing may have removed our mark.",
  ],
};
// Headlines for when the mark covers only a part, as in a screenshot or a collage.
const FOR_A_PART = {
  ours: "Our AI made a part of this picture",
  altered: "Our AI made a part of this picture, and that part has been changed",
  marked: "A part of this picture carries our mark",
};
const SOURCE_TYPES = {
  trainedAlgorithmicMedia: "Made with generative AI",
  compositeWithTrainedAlgorithmicMedia: "Edited with generative AI",
  digitalCapture: "Taken with a camera",
};

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function announce(tone, symbol, headline, meaning) {
  document.body.classList.add("answered");
  byId("result").hidden = false;
  byId("result").dataset.tone = tone;
  byId("symbol").textContent = symbol;
  byId("verdict").textContent = headline;
  byId("meaning").textContent = meaning;
}

// Add a titled list of facts, leaving out those that are empty.
function addFacts(title, facts, aside = "") {
  const section = element("section"),
    list = element("dl");
  for (const [name, value] of Object.entries(facts)) {
    if (value) list.append(element("dt", name), element("dd", value));
  }
  section.append(element("h3", title), list, element("p", aside, "aside"));
  byId("facts").append(section);
  return section;
}

// Draw a box on the picture, given as fractions of its width and height.
function addBox(className, left, top, right, bottom) {
  const box = element("div", "", className);
  box.style.inset = [top, 1 - right, 1 - bottom, left]
    .map((part) => `${100 * part}%`)
    .join(" ");
  byId("overlay").append(box);
}

function addLegend(className, text) {
  const line = element("span");
  line.append(element("i", "", className), text);
  byId("legend").append(line);
}

function placeInWords(x, y) {
  const third = (fraction) => Math.min(2, Math.floor(3 * fraction));
  const words = [["top", "", "bottom"][third(y)], ["left", "", "right"][third(x)]];
  return words.join(" ").trim() || "middle";
}

function showPlaces({ region, changed, size }, outcome) {
  const cells = (changed ?? []).flatMap((row, y) =>
    row.flatMap((differs, x) => (differs ? [[x, y]] : [])),
  );
  if (region) {
    const [left, top, right, bottom] = region.map(
      (edge, index) => edge / size[index % 2],
    );
    const whole = (right - left) * (bottom - top) > 0.8;
    if (!whole) {
      if (outcome in FOR_A_PART) byId("verdict").textContent = FOR_A_PART[outcome];
      byId("meaning").append(
        " The mark is in the outlined part, and says nothing about the rest.",
      );
    }
    addBox("region", left, top, right, bottom);
    addLegend(
      "region",
      `Mark found: ${whole ? "across the picture" : placeInWords((left + right) / 2, (top + bottom) / 2)}`,
    );
  }
  if (cells.length) {
    const side = changed.length;
    for (const [x, y] of cells)
      addBox("changed", x / side, y / side, (x + 1) / side, (y + 1) / side);
    const places = new Set(
      cells.map(([x, y]) => placeInWords((x + 0.5) / side, (y + 0.5) / side)),
    );
    addLegend(
      "changed",
      `Differs from our record: ${places.size > 4 ? "in many places" : [...places].join(", ")}`,
    );
  }
}

function showRecord({ record, status }) {
  if (!record) return;
  const time = new Date(record.time).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "long",
  });
  addFacts(
    status === "copied" ? "The picture that the mark belongs to" : "Our record",
    {
      Provider: record.provider,
      System: record.system,
      Version: record.version,
      Made: time,
      Identifier: record.identifier,
    },
  );
}

function sourceInWords(uri) {
  const term = uri?.split("/").pop();
  return Object.hasOwn(SOURCE_TYPES, term) ? SOURCE_TYPES[term] : term;
}

function showMetadata({ labels, credentials }) {
  if (credentials) {
    const valid = credentials.state === "valid";
    const doubt = credentials.own
      ? "Signed with our own certificate."
      : "We have not checked who the signer really is.";
    addFacts(
      "Content Credentials in the file",
      {
        Signature: {
          valid: "Intact",
          invalid: "Broken: do not rely on it",
          unchecked: "Present, but not checked",
        }[credentials.state],
        Signer: valid && credentials.signer,
        Says: valid && sourceInWords(credentials.source_type),
      },
      valid ? doubt : "",
    );
  }
  if (labels) {
    addFacts(
      "Labels in the file",
      {
        Says:
          sourceInWords(labels.source_type) ||
          (labels.aigc && "Made, or perhaps made, with generative AI"),
        Producer: labels.aigc?.ContentProducer,
        System: [labels.system, labels.version].filter(Boolean).join(" "),
      },
      "Anyone can write a label, so it plays no part in the verdict.",
    );
  }
}

function showAnswer(answer) {
  const outcome = answer.status ?? (answer.watermarked ? "marked" : "unmarked");
  announce(...VERDICTS[outcome]);
  showPlaces(answer, outcome);
  showRecord(answer);
  showMetadata(answer.provenance);
  const notes = [...answer.notes, ...answer.provenance.unchecked];
  if (notes.length) addFacts("Notes", {}, notes.join(" "));
  if (answer.signature) {
    const link = element("a", "Save the signed result");
    link.href = `data:application/jose,${answer.signature}`;
    link.download = "result.jws";
    addFacts("Proof of this check", {}).lastChild.append(link);
  }
}

async function ask(file, signal) {
  const limit = Number(byId("file").dataset.maxBytes);
  if (file.size > limit)
    throw new Error(`It is larger than ${limit / 1e6} MB. Choose a smaller copy.`);
  const body = new FormData();
  body.append("file", file, "picture"); // Its name stays on this device
  const response = await fetch("detect", { method: "POST", body, signal }).catch(() => {
    throw new Error(
      "The detector cannot be reached. Check your connection and try again.",
    );
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok || !("watermarked" in answer)) {
    throw new Error(
      answer.detail ??
        `The detector gave no answer (status ${response.status}). Try again later.`,
    );
  }
  return answer;
}

let latest = new AbortController();

async function check(file) {
  if (!file) return;
  latest.abort();
  const { signal } = (latest = new AbortController());
  for (const id of ["overlay", "legend", "facts"]) byId(id).replaceChildren();
  URL.revokeObjectURL(byId("preview").src);
  byId("preview").src = URL.createObjectURL(file);
  byId("file-name").textContent = file.name;
  byId("details").hidden = false;
  announce("plain", "…", "Looking for the mark", "This takes a moment.");
  try {
    const answer = await ask(file, signal);
    if (!signal.aborted) showAnswer(answer);
  } catch (error) {
    if (!signal.aborted)
      announce("danger", "×", "We could not check this file", error.message);
  }
  if (!signal.aborted) byId("summary").focus();
}

// Browsers cannot show every format that the detector reads.
byId("preview").addEventListener("error", () => (byId("frame").hidden = true));
byId("preview").addEventListener("load", () => (byId("frame").hidden = false));
byId("file").addEventListener("change", ({ target }) => {
  check(target.files[0]);
  target.value = ""; // So that choosing the same file again counts as a change
});
document.addEventListener("paste", (event) => check(event.clipboardData.files[0]));
document.addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
});
document.addEventListener("dragleave", () =>
  document.body.classList.remove("dragging"),
);
document.addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (event.dataTransfer.files.length) return check(event.dataTransfer.files[0]);
  byId("details").hidden = true;
  announce(
    "danger",
    "×",
    "That was a link, not a file",
    "Save the picture to your device first, then choose it.",
  );
});

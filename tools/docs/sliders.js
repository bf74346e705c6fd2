// Shows the frame that an explorer's controls choose. sliders.py writes the markup.
for (const explorer of document.querySelectorAll(".explorer:not(.live)")) {
  explorer.classList.add("live");
  const frames = JSON.parse(explorer.dataset.frames);
  const controls = [...explorer.querySelectorAll("input, select")];

  const show = () => {
    const frame = frames[controls.map((one) => one.selectedIndex ?? one.value).join()];
    explorer.querySelector(".sentence").textContent = frame.text;
    explorer.querySelectorAll("figure").forEach((figure, index) => {
      const picture = figure.querySelector("img");
      picture.src = `${explorer.dataset.folder}/${frame.files[index]}`;
      picture.alt = figure.querySelector("figcaption").textContent = frame.titles[index];
    });
    for (const slider of explorer.querySelectorAll("input")) {
      const value = slider.dataset.values.split(" ")[slider.value];
      slider.nextElementSibling.textContent = value;
      slider.setAttribute("aria-valuetext", value);
    }
  };
  for (const control of controls) control.addEventListener("input", show);
  // Going back in a browser restores the controls, but not the frame.
  addEventListener("pageshow", show);
}

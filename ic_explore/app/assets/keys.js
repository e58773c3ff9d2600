// The keys are shortcuts of hidden buttons. This keeps them from a control that needs them, and minds the focus.
if (!window.chainKeys) {
  window.chainKeys = [" ", "ArrowRight", "ArrowLeft", "PageDown", "PageUp"];
  const [playOrPause, finishOrGoOn] = [":is(.st-key-play, .st-key-pause)", ":is(.st-key-finish, .st-key-settle)"];
  const needsTheKey = "input, textarea, [role=tab], [role=slider], [role=radio], [role=option], canvas";
  const shortcut = key => document.querySelector(`.st-key-shortcuts [class*="st-key-key-${key}"] button`);
  const sameControl = (one, other) => one?.closest("[class*=st-key-]") === other.closest("[class*=st-key-]");
  let entered, focused;  // the control on which Enter was the last key; the place of the button that has the focus

  window.pressChainKey = key => {
    const button = window.chainKeys.includes(key) && shortcut(key === " " ? "Space" : key.replace("Arrow", ""));
    if (button) button.click();
    return Boolean(button);
  };

  // Space has nothing to do on a closed list, a number, a slider, a chosen option, or a control that Enter has just worked.
  const isIdle = target => target.matches(
    "[role=combobox]:not([aria-expanded=true]), [type=number], [role=slider], [type=range], [type=radio]:checked, [role=radio][aria-checked=true], [role=tab][aria-selected=true]",
  ) || (target.matches("button, a") && sameControl(entered, target));

  document.addEventListener("keydown", event => {
    // A presenter's remote sends Page Down wherever the focus is, and it must not move a slider.
    if (((event.key === " " && isIdle(event.target)) || event.key.startsWith("Page")) && window.pressChainKey(event.key)) {
      event.preventDefault();
      event.stopPropagation();
      document.addEventListener("keyup", up => { up.preventDefault(); up.stopPropagation(); }, { capture: true, once: true });
      return;
    }
    entered = event.key === "Enter" ? event.target : undefined;
    if (event.key === "Tab") focused = undefined;
    // Streamlit scrolls an inner box, which the keys reach only from inside.
    if (event.key.startsWith("Page") && !shortcut(event.key) && event.target === document.body) {
      document.querySelector("[data-testid=stMain]")?.scrollBy(0, (event.key === "PageDown" ? 0.85 : -0.85) * innerHeight);
    }
  }, true);
  document.body.addEventListener("keydown", event => {
    const pressable = event.key === " " && event.target.closest("button, a, summary");
    if (window.chainKeys.includes(event.key) && (pressable || event.target.closest(needsTheKey))) event.stopPropagation();
  });
  // A control that was used with the mouse gives the keys back to the chain, and so does the Projector button.
  document.addEventListener("pointerup", () => setTimeout(() => {
    const used = document.activeElement, slider = used.matches("[role=slider], [type=range]") && !used.closest("section[aria-expanded]");
    if (slider || used.closest(".st-key-stops, .st-key-forward")) used.blur();
  }, 150), true);
  document.addEventListener("click", event => event.target.closest(".st-key-room button")?.blur());
  // A button that takes the place of another takes its focus too.
  for (const type of ["focusin", "pointerdown"]) {
    document.addEventListener(type, event => {
      focused = [playOrPause, finishOrGoOn].find(place => event.target.closest(place));
    }, true);
  }
  new MutationObserver(() => {
    if (!focused || document.activeElement !== document.body) return;
    for (const button of document.querySelectorAll(`${focused} button`)) button.focus({ preventScroll: true });
  }).observe(document.body, { childList: true, subtree: true });
}

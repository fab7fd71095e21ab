// A copy that was saved or mailed has no pages beside it, so its links stay inside the file.
if (!location.pathname.includes({{ ("/" ~ week.label ~ "/")|tojson }})) {
  document.querySelectorAll("a.page").forEach((link) => {
    if (link.closest("nav")) link.remove();
    else if (link.dataset.alone) link.setAttribute("href", link.dataset.alone);
    else link.replaceWith(...link.childNodes);
  });
}

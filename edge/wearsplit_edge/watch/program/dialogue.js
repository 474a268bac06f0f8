// The dialogue is all that the wearer sees: their call for help, else a question, else a reminder.
// Only the button calls for help, and only two taps in different places say "I'm fine".
var dialogue = (function () {
  var state = ring.state; // state.call is { number, at, progress, by } while there is a call
  var UNSENT = 0, WITH_AGENT = 1, ARRIVED = 2, NOBODY_TO_TELL = 3, TAKEN = 4, CLOSED = 5;
  var SENDING_S = 8, ASKING_S = 60, BUZZ_EVERY_S = 5, LATER_EVERY_S = 300;
  var CONFIRM_FROM_S = 0.6, CONFIRM_UNTIL_S = 15, ANSWER_KEPT_S = 120;
  var CLOSED_SHOWN_S = 120, CALL_KEPT_S = 43200, REMINDER_SHOWN_S = 1800;
  var question, answer, reminder; // each is { number, at, ... } while there is one
  var shown = "", dismissed = "", onNews;

  function callPage(call, now) {
    if (call.progress === CLOSED) return { text: "Your call is over.", colours: screen.WHITE };
    if (call.progress === TAKEN) {
      return { text: call.by + " has taken your call.", colours: screen.GREEN };
    }
    if (call.progress === ARRIVED) {
      return { text: "Your call has arrived. Nobody has taken it yet.", colours: screen.YELLOW };
    }
    if (call.progress < ARRIVED && queue.isNear() && now < call.at + SENDING_S) {
      return { text: "Calling for help...", colours: screen.YELLOW };
    }
    var why = ["Out of range.", "No network.", "", "Nobody can be told."][call.progress];
    return { text: "NOT SENT.\n" + why + "\nUse a phone. Still trying.", colours: screen.RED };
  }

  function questionPage() {
    if (question.tappedAt) {
      return { top: "Yes, I'm fine", text: "Sure? Then nobody is told.", colours: screen.WHITE };
    }
    var text = "Are you OK?\nFor help, hold the button.";
    return { text: text, bottom: "I'm fine", colours: screen.YELLOW };
  }

  function page(now) {
    if (state.call && (state.call.progress !== CLOSED || !question)) return callPage(state.call, now);
    if (question) return questionPage();
    if (answer && now < answer.at + SENDING_S && queue.isNear()) {
      return { text: "Thank you.", colours: screen.GREEN };
    }
    if (answer) return { text: "Your answer was not sent.", colours: screen.WHITE };
    if (reminder) return { text: reminder.text, colours: screen.WHITE };
  }

  function tapQuestion(place, now) {
    if (question.tappedAt && now < question.tappedAt + CONFIRM_FROM_S) return;
    if (question.tappedAt && place === "top") {
      answer = { number: question.number, at: now };
      question = undefined;
      onNews();
    } else {
      question.tappedAt = !question.tappedAt && place === "bottom" ? now : 0;
    }
  }

  function draw(mustRedraw) {
    var wanted = page(timeline.now()), text = wanted ? wanted.text : "";
    if (text === shown && !mustRedraw) return;
    if (text !== shown) {
      dismissed = "";
      if (wanted) screen.wake();
      if (wanted && !question && !answer) recorder.buzz(0.6);
    }
    shown = text;
    if (!wanted || text === dismissed) return screen.hide();
    screen.show(wanted, function (place) {
      if (button.isInUse()) return;
      if (wanted.top || wanted.bottom) tapQuestion(place, timeline.now());
      else if (!state.call || state.call.progress >= ARRIVED) dismissed = text;
      draw(true);
    });
  }

  // Whatever else is going on, a call takes its place.
  function call() {
    if (!state.call || state.call.progress >= ARRIVED) {
      var number = 1 + Math.floor(Math.random() * 1e9);
      state.call = { number: number, at: timeline.now(), progress: UNSENT };
    }
    question = answer = undefined;
    shown = "";
    onNews();
    timeline.save();
    draw();
  }

  function noteProgress(progress, by) {
    var call = state.call;
    if (progress === call.progress && by === call.by) return;
    if (progress < ARRIVED && call.progress >= ARRIVED) return;
    Object.assign(call, { progress: progress, by: by, changedAt: timeline.now() });
    if (progress >= ARRIVED) timeline.save();
  }

  // Takes in what the agent's reply says.
  function hear(news) {
    var now = timeline.now();
    if (state.call && news.call && news.call[0] === state.call.number) {
      noteProgress(news.call[1], news.call[2]);
    }
    if (answer && answer.number !== news.ask) answer = undefined;
    if (!news.ask || answer) {
      question = undefined;
    } else if (!question || question.number !== news.ask) {
      question = { number: news.ask, at: now, buzzAt: now, tappedAt: 0 };
    }
    if (news.say && news.say[0] !== state.said) {
      state.said = news.say[0];
      reminder = { text: news.say[1], at: now };
    }
    if (!news.say) reminder = undefined;
    draw();
  }

  function expire(now) {
    var call = state.call;
    if (call && call.progress === WITH_AGENT && !queue.isNear()) call.progress = UNSENT;
    if (call && call.progress >= ARRIVED &&
        now > call.changedAt + (call.progress === CLOSED ? CLOSED_SHOWN_S : CALL_KEPT_S)) {
      state.call = undefined;
      timeline.save();
    }
    if (answer && now > answer.at + ANSWER_KEPT_S) answer = undefined;
    if (reminder && now > reminder.at + REMINDER_SHOWN_S) reminder = undefined;
    if (question && now > question.tappedAt + CONFIRM_UNTIL_S) question.tappedAt = 0;
  }

  function eachSecond(now) {
    if (!(state.call || question || answer || reminder || shown)) return;
    expire(now);
    var isAsking = question && (!state.call || state.call.progress === CLOSED);
    if (isAsking && now >= question.buzzAt) {
      question.buzzAt = now + (now < question.at + ASKING_S ? BUZZ_EVERY_S : LATER_EVERY_S);
      screen.wake();
      recorder.buzz(0.8);
    }
    draw(Math.floor(now) % 10 === 0); // another app may have taken the overlay
  }

  return {
    call: call, hear: hear, eachSecond: eachSecond,
    start: function (tellAgent) { onNews = tellAgent; },
    answer: function () { return answer ? answer.number : 0; },
    isWaiting: function () { return !!(answer || (state.call && state.call.progress < ARRIVED)); }
  };
})();

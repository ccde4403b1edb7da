%% Sends the mails in its outbox. One leaves the outbox only when the server has answered for it,
%% so after a 421 the outbox holds exactly those to try again.
-module(smtp_client).

-behaviour(gen_smtp_client).

-export([init/1]).
-export([await_220/3, send_helo/3, await_250_after_helo/3, send_mail_or_quit/3,
         await_250_after_mail/3, send_rcpt_or_rset_or_data/3, await_250_or_550/3,
         await_250_after_rset/3, await_354/3, send_line_or_dot/3, await_250_after_dot/3,
         await_221/3]).

-dialyzer(missing_return).

-type mail() :: #{from := binary(), to := [binary()], text := [binary()]}.
-type data() :: #{
    domain := binary(),
    outbox := [mail()],
    %% The addresses that the server refused.
    bounced := [binary()],
    %% What is left to send of the first mail, and whether any of its recipients was accepted.
    to => [binary()],
    text => [binary()],
    accepted => boolean()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{domain := binary(), outbox := [mail()]}) -> {ok, data()}.
init([]) ->
    Mail = #{from => <<"bo@example.com">>, to => [<<"ann@example.org">>], text => [<<"Hello">>]},
    init(#{domain => <<"example.com">>, outbox => [Mail]});
init(#{domain := Domain, outbox := Outbox}) ->
    {ok, #{domain => Domain, outbox => Outbox, bounced => []}}.

-spec await_220(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_220_result(data()).
await_220(cast, {server, '220', _Domain}, Data) ->
    {next_state, send_helo, Data}.

-spec send_helo(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:send_helo_result(data()).
send_helo(internal, ready, #{domain := Domain} = Data) ->
    gen_smtp_client:send_helo(Domain, Data);
send_helo(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_250_after_helo(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_250_after_helo_result(data()).
await_250_after_helo(cast, {server, '250'}, Data) ->
    {next_state, send_mail_or_quit, Data};
await_250_after_helo(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec send_mail_or_quit(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:send_mail_or_quit_result(data()).
send_mail_or_quit(internal, ready, #{outbox := []} = Data) ->
    gen_smtp_client:send_quit(Data);
send_mail_or_quit(internal, ready, #{outbox := [Mail | _]} = Data) ->
    #{from := From, to := To, text := Text} = Mail,
    gen_smtp_client:send_mail(From, Data#{to => To, text => Text, accepted => false});
send_mail_or_quit(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_250_after_mail(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_250_after_mail_result(data()).
await_250_after_mail(cast, {server, '250'}, Data) ->
    {next_state, send_rcpt_or_rset_or_data, Data};
await_250_after_mail(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec send_rcpt_or_rset_or_data(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:send_rcpt_or_rset_or_data_result(data()).
send_rcpt_or_rset_or_data(internal, ready, #{to := [Address | _]} = Data) ->
    gen_smtp_client:send_rcpt(Address, Data);
send_rcpt_or_rset_or_data(internal, ready, #{to := [], accepted := true} = Data) ->
    gen_smtp_client:send_data(Data);
send_rcpt_or_rset_or_data(internal, ready, #{to := [], accepted := false} = Data) ->
    gen_smtp_client:send_rset(Data);
send_rcpt_or_rset_or_data(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_250_or_550(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_250_or_550_result(data()).
await_250_or_550(cast, {server, '250'}, #{to := [_ | To]} = Data) ->
    {next_state, send_rcpt_or_rset_or_data, Data#{to := To, accepted := true}};
await_250_or_550(cast, {server, '550'}, #{to := [Address | To], bounced := Bounced} = Data) ->
    {next_state, send_rcpt_or_rset_or_data, Data#{to := To, bounced := [Address | Bounced]}};
await_250_or_550(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_250_after_rset(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_250_after_rset_result(data()).
await_250_after_rset(cast, {server, '250'}, Data) ->
    {next_state, send_mail_or_quit, next_mail(Data)};
await_250_after_rset(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_354(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_354_result(data()).
await_354(cast, {server, '354'}, Data) ->
    {next_state, send_line_or_dot, Data};
await_354(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec send_line_or_dot(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:send_line_or_dot_result(data()).
send_line_or_dot(internal, ready, #{text := [Line | Text]} = Data) ->
    gen_smtp_client:send_line(Line, Data#{text := Text});
send_line_or_dot(internal, ready, #{text := []} = Data) ->
    gen_smtp_client:send_dot(Data);
send_line_or_dot(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_250_after_dot(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_250_after_dot_result(data()).
await_250_after_dot(cast, {server, '250'}, Data) ->
    {next_state, send_mail_or_quit, next_mail(Data)};
await_250_after_dot(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec await_221(gen_statem:event_type(), term(), data()) ->
    gen_smtp_client:await_221_result(data()).
await_221(cast, {server, '221'}, Data) ->
    {next_state, done, Data};
await_221(cast, {server, '421'}, Data) ->
    {next_state, done, Data}.

-spec next_mail(data()) -> data().
next_mail(#{outbox := [_ | Outbox]} = Data) ->
    maps:without([to, text, accepted], Data#{outbox := Outbox}).
